"""The lowest height that the stations can expect to hear of.

Nobody can say days ahead where the last orbits will lie. So the end of the descent is flown
many times as a circle, with the Earth and the satellite at different phases.
"""

import math

import numpy as np

from femtosat_hil.bench import steady_heat_w
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.earth import EARTH_RATE_RAD_S, EQUATOR_M, FLATTENING, GM_M3_S2
from femtosat_hil.config.mission import Station
from femtosat_hil.devices.contract import Role
from femtosat_hil.world import thermal
from femtosat_hil.world.geodesy import Floats, to_ecef
from femtosat_tools.budget.figures import Budget, Figure, Level, Verdict
from femtosat_tools.budget.outlook import DAY_S, Outlook

_STEP_S = 30.0
_TRIALS = 89
_STRIDE = 34
"""With `_TRIALS`, Fibonacci numbers, which spread the pairs of phases evenly."""


def last_word(config: BenchConfig, outlook: Outlook, battery_life_s: float) -> Budget:
    descent = outlook.descent
    end_s, cause = min((descent.end_s, ""), (battery_life_s, "The battery runs out"))
    times_s = np.arange(end_s, max(end_s - DAY_S, 0), -_STEP_S)[::-1]
    if hot_s := _too_hot_s(config, outlook, times_s):
        times_s, cause = times_s[times_s <= hot_s], "It is too hot to transmit"
    means_m = descent.alts_at_m(times_s)
    flights = _Flights(config, times_s, means_m)
    alone_m = {one.name: flights.lowest_heard_m(one) for one in config.known_stations}
    heard_m = np.min([np.full(_TRIALS, np.inf), *alone_m.values()], axis=0)
    usual_m, unlucky_m = _quantile(heard_m, 0.5), _quantile(heard_m, 0.9)
    figures = {
        "silent_m": Figure("Mean height when it stops", "km", None, float(means_m[-1])),
        "lowest_heard_m": Figure("Lowest heard, median", "km", None, usual_m),
        "unlucky_heard_m": Figure("In nine flights of ten, below", "km", None, unlucky_m),
    }
    notes = [f"{cause} near {_km(float(means_m[-1]))}."] if cause else []
    if usual_m is None:
        notes.append("No station that it knows of is likely to hear its last day.")
    else:
        notes.append(f"Expect to hear down to about {_km(usual_m)}; what is lower stays on board.")
    if len(alone_m) > 1:
        each = (f"{name} {_km(_quantile(own_m, 0.5))}" for name, own_m in alone_m.items())
        notes.append(f"Each station alone: {', '.join(each)}.")
    return Budget(figures, [Verdict(Level.NOTE, " ".join(notes))])


class _Flights:
    """Arrays have a row for each trial and a column for each time."""

    def __init__(self, config: BenchConfig, times_s: Floats, means_m: Floats) -> None:
        tilt = math.radians(config.orbit.inclination_deg)
        self._radius_m = means_m + EQUATOR_M * (1 - FLATTENING * math.sin(tilt) ** 2 / 2)
        phases = math.tau / _TRIALS * np.arange(_TRIALS)[:, None]
        along = phases + np.cumsum(np.sqrt(GM_M3_S2 / self._radius_m**3)) * _STEP_S
        node = _STRIDE * phases - EARTH_RATE_RAD_S * times_s
        ahead, aside = np.cos(along), np.sin(along) * math.cos(tilt)
        x = ahead * np.cos(node) - aside * np.sin(node)
        y = ahead * np.sin(node) + aside * np.cos(node)
        z = np.sin(along) * math.sin(tilt)
        self._directions = np.stack([x, y, z], axis=-1)
        alt_m = self._radius_m - EQUATOR_M * (1 - FLATTENING * z**2)
        self._lowest_so_far_m = np.minimum.accumulate(alt_m, axis=1)

    def lowest_heard_m(self, station: Station) -> Floats:
        """For each trial; infinite if the station never has it in view."""
        place_m = np.ravel(to_ecef(station.lat_deg, station.lon_deg, station.alt_m))
        distance_m, mask = np.linalg.norm(place_m), math.radians(station.mask_deg)
        reach = np.arccos(np.minimum(distance_m * math.cos(mask) / self._radius_m, 1)) - mask
        in_view = self._directions @ (place_m / distance_m) > np.cos(np.maximum(reach, 0))
        return np.asarray(np.where(in_view, self._lowest_so_far_m, np.inf).min(axis=1))


def _too_hot_s(config: BenchConfig, outlook: Outlook, times_s: Floats) -> float | None:
    """When the oncoming air heats the radio or the flash past its limit."""
    body, sunlit = config.satellite, float(outlook.first_orbit.sunlit.mean())
    if not body.air_heating or len(times_s) < 2:
        return None
    ranges_k = (config.devices.serving(role).temp_range_k for role in (Role.DOWNLINK, Role.STORAGE))
    limit_k = min(range_k[1] for range_k in ranges_k if range_k)
    means_m = outlook.descent.alts_at_m(times_s)
    # The air's power on the cross-section is what the orbit loses, over Cd.
    lost_w = np.gradient(body.mass_kg * GM_M3_S2 / (2 * (EQUATOR_M + means_m)), _STEP_S)
    own_w = steady_heat_w(config)
    for share, sun_w_m2 in ((sunlit, thermal.SUN_W_M2), (1 - sunlit, 0.0)):
        own_w += share * thermal.absorbed_w(body, float(means_m[0]), sun_w_m2, cos_zenith=0.5)
    temp_k = body.start_temp_k
    for time_s, air_w in zip(
        times_s, body.air_heating * lost_w / body.drag_coefficient, strict=True
    ):
        temp_k = thermal.step_temp_k(body, temp_k, own_w + air_w, _STEP_S)
        if temp_k > limit_k:
            return float(time_s)
    return None


def _quantile(heights_m: Floats, share: float) -> float | None:
    height_m = float(np.sort(heights_m)[int(share * len(heights_m))])
    return height_m if math.isfinite(height_m) else None


def _km(height_m: float | None) -> str:
    return "nothing" if height_m is None else f"{height_m / 1e3:,.0f} km"
