"""The guided steps. Each measures until it has something usable, and improves the calibration."""

import numpy as np

from femtosat_drivers.errors import DeviceError, InputError
from femtosat_hil.bench import Bench
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.calibrate import fits
from femtosat_hil.calibrate.operators import Operator
from femtosat_hil.calibrate.poses import AS_IN_THE_RUN, Pose, describe, faces, sweep_poses
from femtosat_hil.devices.accelerometers.device import AccelerometersDevice
from femtosat_hil.devices.accelerometers.sampling import AXIS_NAMES, Dwell, dwell, warm_up
from femtosat_hil.devices.thermometers.checks import require_conversions
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.table import local_gravity_m_s2

_STILL_M_S2 = 0.02
"""The standard deviation above which the board is moving: a hundred times the usual noise."""
_SETTLED_K = 0.2
_SWEEP_POINTS = 3
_SWEEP_SPAN_K = 5.0
_SETTLING_S = 1.0
_LONGEST_STEADY_S = 80
"""Noise alone changes a thermometer's reading sooner than this."""
_POOR_FITS = {
    "temperature": (0.01, "the board shifted during a sweep, or its drift is not linear"),
    "positions": (0.04, "opposite faces were half a degree or more from parallel"),
}


def check_sweep_is_possible(config: BenchConfig) -> None:
    if config.thermometers.backend != config.accelerometers.backend:
        raise InputError(
            "the thermometers do not measure these accelerometers, as only one kind is real; "
            "leave out the temperature step"
        )


class Calibrator:
    """Starts from the calibration that the bench would fly."""

    def __init__(self, bench: Bench, operator: Operator, dwell_s: int) -> None:
        for device in ("accelerometers", "thermometers"):
            if problem := bench.problems.get(device):
                raise problem
        self.calibration = self.flown = bench.devices.of_kind(AccelerometersDevice).calibration
        self.gravity_m_s2 = local_gravity_m_s2(bench.config.table.lat_deg, bench.config.table.alt_m)
        self.residuals_m_s2: dict[str, float] = {}
        self._bench = bench
        self._operator = operator
        self._dwell_s = dwell_s
        warm_up(bench.checkout())
        # This finds a dead chip before anyone is asked to do anything.
        self.last_dwell = self._take(1)

    def temperature(self) -> None:
        check_sweep_is_possible(self._bench.config)
        sweeps = [self._sweep(pose) for pose in sweep_poses(self._bench.config.axes)]
        fit = fits.fit_temperature(self.calibration, sweeps)
        self._adopt("temperature", fit)

    def positions(self) -> None:
        dwells = []
        for pose in faces(self._bench.config.axes):
            self._operator.place(pose)
            dwells.append(self._measure(pose, self._dwell_s))
            self._operator.tell(f"Measured {pose.name}.")
        fit = fits.fit_positions(self.calibration, dwells, self.gravity_m_s2)
        self._adopt("positions", fit)

    def tare(self) -> None:
        self._operator.place(AS_IN_THE_RUN)
        self.calibration = fits.tared(self.calibration, self._measure(AS_IN_THE_RUN, self._dwell_s))

    def noise(self, duration_s: int) -> None:
        self._operator.tell(f"Measuring noise for {duration_s} s. Leave the board alone.")
        self._measure(AS_IN_THE_RUN, 1)
        # Not judged for stillness: over hours, drift would look like motion, and drift is wanted.
        self.last_dwell = self._take(duration_s)
        if np.isinf(self.last_dwell.volts).any():
            raise DeviceError("an axis clipped while noise was measured; repeat with --steps noise")

    def _adopt(self, step: str, fit: fits.Fit) -> None:
        self.calibration, self.residuals_m_s2[step] = fit
        limit_m_s2, cause = _POOR_FITS[step]
        if fit.residual_m_s2 > limit_m_s2:
            self._operator.tell(
                f"Warning: the {step} fit misses by {fit.residual_m_s2:.2g} m/s2, so {cause}."
            )

    def _sweep(self, pose: Pose) -> list[Dwell]:
        self._operator.tell(
            f"A sweep takes at least {_SWEEP_POINTS} temperatures and {_SWEEP_SPAN_K:g} K."
        )
        self._operator.place(pose)
        dwells: list[Dwell] = []
        temps_k: list[float] = []
        enough = False
        while self._operator.next_temperature(len(dwells), enough):
            dwells.append(self._measure(pose, self._dwell_s, settled=True))
            if len(dwells) > 1:
                self._doubt_the_unchanged(np.vstack([one.temps_k for one in dwells[-2:]]))
            temps_k.append(float(dwells[-1].temps_k.mean()))
            self._operator.tell(f"Measured {temps_k[-1]:.2f} K.")
            enough = len(temps_k) >= _SWEEP_POINTS and max(temps_k) - min(temps_k) >= _SWEEP_SPAN_K
        return dwells

    def _measure(self, pose: Pose, duration_s: int, *, settled: bool = False) -> Dwell:
        while True:
            self._bench.clock.sleep(_SETTLING_S)
            # A glance first, so that a wrong pose does not cost a whole dwell.
            problem = self._problem(self._take(1), pose, settled)
            if not problem:
                self.last_dwell = self._take(duration_s)
                problem = self._problem(self.last_dwell, pose, settled)
            if not problem:
                return self.last_dwell
            self._operator.put_right(problem)

    def _take(self, duration_s: int) -> Dwell:
        taken = dwell(self._bench.checkout(), duration_s)
        if error := taken.adc_error or taken.thermometer_error:
            raise DeviceError(f"{error}\nRun 'femtosat selftest' to find the fault.")
        if np.isnan(taken.temps_k).any():
            raise DeviceError("a thermometer has reset itself: check its supply")
        for name, volts in zip(AXIS_NAMES, taken.volts.T, strict=False):
            if np.isfinite(volts).all() and volts.min() == volts.max():
                raise DeviceError(f"axis {name} is stuck at one value: check its wires")
        if duration_s >= _LONGEST_STEADY_S:
            self._doubt_the_unchanged(taken.temps_k[-_LONGEST_STEADY_S:])
        return taken

    def _doubt_the_unchanged(self, temps_k: Floats) -> None:
        for thermometer, own_k in zip(self._bench.thermometers, temps_k.T, strict=True):
            if own_k.min() == own_k.max():
                require_conversions(thermometer, self._bench.clock)

    def _problem(self, taken: Dwell, pose: Pose, settled: bool) -> str | None:
        if np.isinf(taken.volts).any():
            return "an axis clipped, so the board was knocked or a sensor is miswired"
        if taken.readings_m_s2(self.calibration).std(axis=(0, 1)).max() > _STILL_M_S2:
            return "the board was moving"
        felt_g = taken.mean_body_m_s2(self.calibration) / self.gravity_m_s2
        if not pose.matches(felt_g):
            return f"the board should have {pose.name}, but {describe(felt_g)}"
        if settled and np.ptp(taken.temps_k, axis=0).max() > _SETTLED_K:
            return "the temperature was still changing"
        return None
