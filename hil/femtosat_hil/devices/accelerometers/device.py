"""The accelerometers and their ADC as the bench sees them."""

import functools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np
from msgspec.structs import replace

from femtosat_drivers.ads1263 import Ads1263
from femtosat_drivers.board import Board
from femtosat_firmware.calibration import Calibration
from femtosat_hil.devices import (
    Checkout,
    Device,
    Emulation,
    FaultKind,
    Input,
    Output,
    Port,
    Procedure,
    Spi,
    Surroundings,
)
from femtosat_hil.devices.accelerometers import checks, decoder
from femtosat_hil.devices.accelerometers.calibration_file import load_calibration
from femtosat_hil.devices.accelerometers.emulator.ads1263 import Ads1263Emulator
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import Sdi2276Triad
from femtosat_hil.devices.accelerometers.factory_calibration import factory_calibration
from femtosat_hil.devices.accelerometers.table import Accelerometers, AccelerometersEmulator
from femtosat_hil.devices.contract import Expectation, Role, metered_w

_TOLERANCE_M_S2 = 0.005
_HARMLESS_GRADIENT_K = 0.05


class AccelerometersDevice(Device[Accelerometers]):
    name = "accelerometers"
    Table = Accelerometers
    role = Role.ACCELERATION
    temp_range_k = (218.15, 398.15)
    trace_name = "adc"
    part_titles: ClassVar = {"accelerometers": "Accelerometers", "adc": "ADC"}

    def ports(self) -> Iterable[Port]:
        table = self.table
        yield Spi("adc", table.spi, 1, table.spi_hz, table.select_gpio)
        yield Output("adc_reset", table.reset_gpio, "reset_gpio", "RESET")
        yield Output("accelerometer_power", table.power_gpio, "power_gpio", "accelerometer supply")
        yield Input("adc_drdy", table.drdy_gpio, "drdy_gpio", "DRDY", fixed_gpio=17)  # On the HAT.

    def emulate(self, surroundings: Surroundings) -> Emulation:
        sensors, adc = _chips(self.table, self.mission.axes, surroundings)
        pins: dict[str, Callable[..., object]] = {
            "adc_reset": adc.set_reset,
            "accelerometer_power": sensors.set_supply,
            "adc_drdy": adc.drdy,
        }
        return Emulation([sensors, adc], pins)

    def driver(self, board: Board) -> Ads1263:
        return Ads1263(board.adc, board.adc_reset, board.clock, self.table.adc_settings())

    def faults(self) -> Mapping[str, Mapping[str, FaultKind]]:
        kinds = {
            name: kind._replace(
                index_count=min(kind.index_count, self.mission.axes), index_names=("x", "y", "z")
            )
            for name, kind in Ads1263Emulator.FAULTS.items()
        }
        return {"adc": kinds}

    def steady_draws_w(self) -> Mapping[str, float]:
        share = self.mission.flight.accelerometers_share
        sensors_w, adc_w, adc_off_w = _draws_w(self.table, self.mission.axes)
        return {"accelerometers": share * sensors_w, "adc": share * adc_w + (1 - share) * adc_off_w}

    @property
    def switched_w(self) -> float:
        """What resting the accelerometers and their ADC saves."""
        sensors_w, adc_w, adc_off_w = _draws_w(self.table, self.mission.axes)
        return sensors_w + adc_w - adc_off_w

    def checks(self, checkout: Checkout) -> Iterable[Procedure]:
        yield checks.procedure(self, self.calibration, checkout)

    @staticmethod
    def describe(port: str, sent: bytes, received: bytes) -> str:
        return decoder.describe(sent, received)

    def expectation(self) -> Expectation:
        """Not comparable with a calibration of the user's, nor a spin whose force would show."""
        table, mission, body = self.table, self.mission, self.mission.satellite
        centrifugal_m_s2 = np.radians(body.spin_deg_s) ** 2 * np.linalg.norm(body.sensor_offsets_m)
        model = table.emulator
        comparable = (
            table.calibration is None
            and replace(model, flicker_m_s2=0.0, gradient_k=0.0) == AccelerometersEmulator()
            and model.flicker_m_s2 < _TOLERANCE_M_S2 / 50
            and model.gradient_k < _HARMLESS_GRADIENT_K
            and centrifugal_m_s2 < _TOLERANCE_M_S2 / 5
        )
        always = not mission.flight.rests_accelerometers and mission.world == "orbit"
        return Expectation(_TOLERANCE_M_S2 if comparable else None, always)

    @functools.cached_property
    def calibration(self) -> Calibration:
        """The one that the flight software is built with."""
        if self.table.calibration:
            return load_calibration(Path(self.table.calibration))
        if self.backend == "real":
            return Calibration()
        sensors, _ = _chips(self.table, self.mission.axes, Surroundings.test_stand())
        return factory_calibration(sensors)


def _chips(
    table: Accelerometers, axes: int, surroundings: Surroundings
) -> tuple[Sdi2276Triad, Ads1263Emulator]:
    world, random = surroundings.world, surroundings.random
    sensors = Sdi2276Triad(table, world, random("accelerometers"), axes)
    return sensors, Ads1263Emulator(table, world, random("adc"), sensors)


@functools.lru_cache
def _draws_w(table: Accelerometers, axes: int) -> tuple[float, float, float]:
    """The accelerometers, the ADC running, and the ADC powered down."""
    sensors, adc = _chips(table, axes, Surroundings.test_stand())
    running_w = metered_w(adc, 0)
    adc.set_reset(False, 1)
    return metered_w(sensors, 0), running_w, metered_w(adc, 1)
