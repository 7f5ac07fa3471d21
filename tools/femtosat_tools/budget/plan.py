"""What the power plan will do: its own forecast and sums, taken down the estimated descent."""

from typing import NamedTuple

import numpy as np

from femtosat_firmware import power_plan
from femtosat_firmware.decay import Decay, forecast
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.computer.flight_settings import plan_settings
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.budget import traffic
from femtosat_tools.budget.figures import Budget, Figure, Level, Verdict
from femtosat_tools.budget.outlook import Outlook
from femtosat_tools.progress import span_text

STEP_S = power_plan.RESTING_FIXES.period_s


class Outcome(NamedTuple):
    """Each array has a value for every `STEP_S`, until the battery or the descent ends."""

    draws_w: Floats
    measured: Floats
    """The share of the step in which the accelerometers are on."""
    low: Floats
    """The share of it spent under `measure_below_m`."""
    all_low_s: float
    """The time under that height in the whole descent."""
    empty_s: float | None
    receiver_share: float

    @property
    def acceleration_share(self) -> float:
        return float(self.measured.mean())


def foresee(config: BenchConfig, outlook: Outlook) -> Outcome:
    settings, lost = plan_settings(config, config.devices), config.gnss.emulator.cocom
    heights_m = outlook.descent.alts_at_m(np.arange(0, outlook.descent.end_s, STEP_S) + STEP_S / 2)
    swing_m = np.sort(outlook.first_orbit.alt_m - outlook.first_orbit.alt_m.mean())
    wake_m = power_plan.wake_below_m(settings)
    low, awake = (
        swing_m.searchsorted(boundary_m - heights_m) / len(swing_m)
        for boundary_m in (settings.measure_below_m, wake_m)
    )
    radio_w = 0.0 if lost else settings.frame_j * traffic.sent_frames_per_s(config, outlook)
    resting_w = power_plan.draw_w(settings, measuring=False, lost=lost) + radio_w
    measuring_w = power_plan.draw_w(settings, measuring=True, lost=lost) + radio_w

    decay, spent_j, empty_s = Decay(), 0.0, None
    draws_w, measured = [], []
    for height_m, forced in zip(heights_m.tolist(), awake.tolist(), strict=True):
        ahead = forecast(decay.height_m, decay.rate_m_s, wake_m)
        share = power_plan.spare_share(settings, spent_j, ahead, lost=lost)
        if not lost:
            share += forced * (1 - share)
            decay.carry_on(STEP_S)
            decay.observe(height_m)
            decay.correct(STEP_S)
        measured.append(share)
        draws_w.append(resting_w + share * (measuring_w - resting_w))
        spent_j += STEP_S * draws_w[-1]
        if spent_j >= settings.usable_j:
            empty_s = STEP_S * len(draws_w) - (spent_j - settings.usable_j) / draws_w[-1]
            break
    all_low_s = STEP_S * float(low.sum())
    fixing = 1 - (1 - float(np.mean(measured))) * (1 - power_plan.RESTING_FIXES.share)
    receiver_share = power_plan.SEARCHES.share if lost else fixing
    return Outcome(
        np.array(draws_w),
        np.array(measured),
        low[: len(draws_w)],
        all_low_s,
        empty_s,
        receiver_share,
    )


def plan(config: BenchConfig, outcome: Outcome) -> Budget:
    usable_j, below = config.battery.usable_j, f"{config.flight.measure_below_m / 1e3:,.0f} km"
    low_measured = outcome.low * (outcome.measured if config.gnss.emulator.cocom else 1)
    low_s, high_s = outcome.all_low_s, STEP_S * float(np.sum(1 - outcome.low))
    low_share = STEP_S * float(low_measured.sum()) / low_s if low_s else None
    high_share = (
        STEP_S * float(np.sum(outcome.measured - low_measured)) / high_s if high_s else None
    )
    left = max(1 - STEP_S * float(outcome.draws_w.sum()) / usable_j, 0.0)
    figures = {
        "low_s": Figure(f"Time under {below}", "h", None, low_s),
        "low_share": Figure("Measured, of that", "%", None, low_share),
        "high_share": Figure("Measured, higher up", "%", None, high_share),
        "least_w": Figure("Least draw", "mW", None, float(outcome.draws_w.min())),
        "most_w": Figure("Greatest draw", "mW", None, float(outcome.draws_w.max())),
        "left_share": Figure("Battery left at the end", "%", None, left),
    }
    if config.gnss.emulator.cocom:
        found = Verdict(Level.SHORT, "With no fix it cannot tell its height, and measures evenly.")
    elif outcome.empty_s is not None:
        found = Verdict(
            Level.SHORT,
            f"The battery runs out after {span_text(outcome.empty_s)}, having measured "
            f"{low_share or 0:.0%} of the time under {below}. Lower flight.measure_below_m, "
            "start lower, or fit a larger battery.",
        )
    elif low_s:
        found = Verdict(Level.OK, f"It measures every second under {below}, with {left:.0%} left.")
    else:
        found = Verdict(Level.NOTE, f"The estimate ends before the orbit comes down to {below}.")
    return Budget(figures, [found])
