"""Decides each second which sensors are powered, so that the battery lasts the descent.

Below a set height everything is on. Above it, the plan sets aside what the rest of the flight is
forecast to need, and spends what is over on blocks of measurement. It has no gauge: it counts
energy from what it has had switched on. Housekeeping carries its state across a reset.
"""

from collections.abc import Mapping
from math import ceil

from femtosat_firmware.decay import Decay, Forecast, forecast
from femtosat_firmware.geometry import altitude_m, mean_height_m
from femtosat_firmware.housekeeping import (
    DECAY_STEP_M_S,
    HEIGHT_STEP_M,
    PLAN_FIELDS,
    PlanPhase,
)
from femtosat_firmware.settings import DutyCycle, PlanSettings
from femtosat_firmware.timekeeper import Timekeeper
from femtosat_firmware.track import Track

RESTING_FIXES = DutyCycle(40, 300)
"""The receiver's errors last for minutes, so more fixes would add little to an orbit's fit."""
SEARCHES = DutyCycle(90, 900)
"""Once the first search has failed. Each is long enough for a cold start."""

_FIRST_SEARCH_S = 300
_SETTLING_FIXES = 12
"""Until this many have come in a row, the track's velocity is too rough to give a height."""
_BLOCK_S = 600
"""Whole minutes, so that housekeeping gets its per-axis means."""
_RESERVE = 0.05
"""Of the battery, for the downlink and for errors in the count."""
_UNKNOWN_FUTURE = Forecast(high_s=7 * 86_400, low_s=0.0)

_HEIGHT_DOUBT_M = 500.0
_SINK_M_S = 50.0
"""More than the Earth's bulge and a near-circular orbit take off the height in a second."""
_WAKING_S = 3
_HYSTERESIS_M = 300.0


def wake_below_m(settings: PlanSettings) -> float:
    """High enough for the sensors to be warm by `measure_below_m`."""
    lead_s = settings.warm_up_s + _WAKING_S
    return settings.measure_below_m + _HEIGHT_DOUBT_M + _SINK_M_S * lead_s


def draw_w(settings: PlanSettings, *, measuring: bool, lost: bool) -> float:
    """The mean over a long time."""
    if lost:
        others_w = SEARCHES.share * settings.searching_w + settings.blind_w
    else:
        others_w = (1.0 if measuring else RESTING_FIXES.share) * settings.tracking_w
    return settings.base_w + measuring * settings.accelerometers_w + others_w


def spare_share(
    settings: PlanSettings, spent_j: float, ahead: Forecast | None, *, lost: bool
) -> float:
    """How much of its remaining time up high the satellite can afford to measure."""
    if ahead is None:
        if not lost:
            return 0.0
        ahead = _UNKNOWN_FUTURE  # No forecast will come, and waiting would measure nothing.
    resting_w = draw_w(settings, measuring=False, lost=lost)
    measuring_w = draw_w(settings, measuring=True, lost=lost)
    needed_j = ahead.high_s * resting_w + ahead.low_s * measuring_w
    spare_j = (1 - _RESERVE) * settings.usable_j - spent_j - needed_j
    wanted_j = ahead.high_s * (measuring_w - resting_w)
    return 0.0 if spare_j <= 0 else spare_j / max(wanted_j, spare_j)


class PowerPlan:
    def __init__(self, settings: PlanSettings) -> None:
        self._settings = settings
        self._wake_below_m = wake_below_m(settings)
        self._block_s = _BLOCK_S * (1 + 4 * settings.warm_up_s // _BLOCK_S)
        self._decay = Decay()
        self.state = PlanPhase.LOW
        """Until it knows better, since a second missed down there cannot be had again."""
        self._spent_j = 0.0
        self._knows_spent = False
        self._share = 0.0
        self._credit = 0.5
        """Blocks earned by the share, less those measured."""
        self._sampling = False
        self._receiver_on = True
        self._searching_s = 0
        self._fixes_in_a_row = 0
        self._frames_sent = 0
        self._tick = 0
        self._block = -1

    def wants_accelerometers(self, _tick: int) -> bool:
        return self.state is not PlanPhase.RESTING

    def wants_receiver(self) -> bool:
        return self._receiver_on

    def begin_second(
        self, time: Timekeeper, track: Track, fixed_tick: int | None, frames_sent: int
    ) -> bool:
        """`track` is still as the last second left it. Returns whether the state has changed."""
        tick, had_fix = time.ticks, fixed_tick == self._tick
        seconds = tick - self._tick
        self._count_energy(seconds, had_fix, frames_sent)
        self._follow_decay(track, had_fix, tick)
        self._tick = tick
        searching = not track.known or time.in_doubt
        self._searching_s = self._searching_s + seconds if searching else 0
        if self._knows_spent and tick // self._block_s != self._block:
            self._block = tick // self._block_s
            self._plan_block()

        before = self.state
        if self._is_low(track):
            self.state = PlanPhase.LOW
        else:
            self.state = PlanPhase.SAMPLING if self._sampling else PlanPhase.RESTING
        if searching:
            self._receiver_on = not self._lost or SEARCHES.is_on(self._searching_s)
        else:
            self._receiver_on = self.state is not PlanPhase.RESTING or RESTING_FIXES.is_on(tick)
        return self.state is not before

    def status(self) -> dict[str, int]:
        """Its fields of housekeeping, as counts."""
        counts = {
            "plan_phase": self.state,
            "plan_lost": self._lost,
            "plan_spare_percent": round(100 * self._share),
            "energy_spent": ceil(self._spent_j),
            "mean_height": round(self._decay.height_m / HEIGHT_STEP_M),
            "decay_rate": round(self._decay.rate_m_s / DECAY_STEP_M_S),
        }
        return {one.name: min(int(counts[one.name]), 2**one.bits - 1) for one in PLAN_FIELDS}

    def restore(self, status: Mapping[str, int] | None, since_s: float) -> None:
        """Carry on from the newest housekeeping, after which the last boot ran for `since_s`.

        Every change of state is logged, so that time was all spent in the state that it gives.
        """
        self._knows_spent = True
        if status is None or status["plan_phase"] == PlanPhase.OFF:
            return
        self.state = PlanPhase(status["plan_phase"])
        measuring, lost = self.state is not PlanPhase.RESTING, bool(status["plan_lost"])
        unlogged_j = since_s * draw_w(self._settings, measuring=measuring, lost=lost)
        self._spent_j += status["energy_spent"] + unlogged_j
        decay = self._decay
        decay.restore(status["mean_height"] * HEIGHT_STEP_M, status["decay_rate"] * DECAY_STEP_M_S)
        decay.carry_on(since_s + self._tick)

    @property
    def _lost(self) -> bool:
        return self._searching_s >= _FIRST_SEARCH_S

    def _count_energy(self, seconds: int, had_fix: bool, frames_sent: int) -> None:
        settings = self._settings
        power_w = settings.base_w
        if self.state is not PlanPhase.RESTING:
            power_w += settings.accelerometers_w
        if self._receiver_on:
            power_w += settings.tracking_w if had_fix else settings.searching_w
        self._spent_j += seconds * power_w + (frames_sent - self._frames_sent) * settings.frame_j
        self._frames_sent = frames_sent

    def _follow_decay(self, track: Track, had_fix: bool, tick: int) -> None:
        decay, interval_s = self._decay, RESTING_FIXES.period_s
        self._fixes_in_a_row = self._fixes_in_a_row + 1 if had_fix else 0
        if self._fixes_in_a_row > _SETTLING_FIXES and (
            height_m := mean_height_m(track.position_m, track.velocity_m_s)
        ):
            decay.observe(height_m)
        decay.carry_on(tick - self._tick)
        if tick // interval_s != self._tick // interval_s:
            decay.correct(interval_s)

    def _plan_block(self) -> None:
        decay = self._decay
        ahead = forecast(decay.height_m, decay.rate_m_s, self._wake_below_m)
        self._share = spare_share(self._settings, self._spent_j, ahead, lost=self._lost)
        self._credit += self._share
        self._sampling = self._credit >= 1
        self._credit -= self._sampling

    def _is_low(self, track: Track) -> bool:
        was_low = self.state is PlanPhase.LOW
        if track.known:
            return altitude_m(track.position_m) < self._wake_below_m + was_low * _HYSTERESIS_M
        return 0 < self._decay.height_m < self._wake_below_m if self._lost else was_low
