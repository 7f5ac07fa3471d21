"""Density from positions alone: the drag that an arc of the orbit needs."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from femtosat_hil.config.earth import GM_M3_S2
from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.arc_fit import Guess, fit_arc
from femtosat_tools.density.rows import REFERENCE, Model, Row, Warn, each_satellite, ignore
from femtosat_tools.density.track import Track, fixes_of, track_through
from femtosat_tools.density.weather import WIND_M_S

_MIN_ARC_S = 240.0
_MIN_FIXES = 12
_ENOUGH_FIXES = 400
"""An arc is thinned to about this many. Slow errors outweigh what more would average away."""
_LONGEST_GAP = 0.7
_SHORTEST_ARC = 0.85
"""Both are shares of a whole arc. Error grows fast as arcs shorten."""
_MAX_SPEED_LOSS_M_S = 8.0
"""This lowers an orbit by about 14 km. Arcs shorten to keep to it, and so resolve the descent."""


def from_gnss(
    records: pl.DataFrame,
    *,
    ballistic_m2_kg: float = REFERENCE.ballistic_m2_kg,
    atmosphere: Atmosphere | None = None,
    wind_m_s: float = WIND_M_S,
    warn: Warn = ignore,
) -> pl.DataFrame:
    """One row for each arc of up to an orbit, from `gps_time_s`, `x_m`, `y_m` and `z_m`."""
    model = Model(ballistic_m2_kg, atmosphere, wind_m_s)
    return each_satellite(records, lambda _, own, warn: _retrieve(own, model, warn), warn)


def _retrieve(records: pl.DataFrame, model: Model, warn: Warn) -> list[Row]:
    gps_s, position_m = fixes_of(records)
    track = track_through(gps_s, position_m)
    density = model.air.along(track.gps_s, track.position_m)
    drag_m_s2 = 0.5 * model.ballistic_m2_kg * density * (track.velocity_m_s**2).sum(axis=1)
    rows, misfits_m, factor, used = [], [], 1.0, 0
    ends: dict[float, Floats] = {}
    for nodes in _arcs(track, drag_m_s2):
        start_s, end_s = span_s = track.gps_s[nodes][[0, -1]].tolist()
        inside = np.arange(*np.searchsorted(gps_s, (start_s, end_s + 1e-3)))
        if end_s - start_s < _MIN_ARC_S or len(inside) < _MIN_FIXES:
            continue
        state = np.concatenate([track.position_m[nodes][0], track.velocity_m_s[nodes][0]])
        guess = Guess(ends.get(start_s, state), factor, drag_m_s2[nodes].mean(), start_s in ends)
        chosen = np.union1d(inside[:: max(len(inside) // _ENOUGH_FIXES, 1)], inside[-1:])
        if fit := fit_arc(model, gps_s[chosen], position_m[chosen], guess):
            ends = {end_s: fit.end_state}
            rows.append(model.row(tuple(span_s), fit.samples, fit.factor, fit.sigma))
            used += len(inside) - fit.outliers - 1
            misfits_m.append(fit.misfit_m)
            factor = fit.factor if rows[-1]["note"] is None else factor
        else:
            samples = track.gps_s[nodes], track.position_m[nodes], density[nodes]
            rows.append(model.row(tuple(span_s), samples, 0, math.inf, "no orbit fits"))
    if any(misfits_m):
        warn(
            f"{np.count_nonzero(misfits_m):,} of {len(rows):,} arcs miss their positions by up to "
            f"{max(misfits_m):,.0f} m, so their uncertainties are larger; "
            "if the orbit was simulated, give it a fuller gravity field"
        )
    if not rows:
        warn(f"no stretch of {_MIN_ARC_S / 60:.0f} minutes has enough positions in low orbit")
    elif (unused := records["x_m"].count() - used - 1) > 0:
        warn(f"{unused:,} positions were left out, as outliers or as too few between gaps")
    return rows


def _arcs(track: Track, drag_m_s2: Floats) -> Iterator[slice]:
    """Runs of nodes. Neighbours share one, unless a gap parts them."""
    gps_s = track.gps_s
    period_s = math.tau * np.sqrt(np.linalg.norm(track.position_m, axis=1) ** 3 / GM_M3_S2)
    length_s = np.clip(_MAX_SPEED_LOSS_M_S / drag_m_s2, 1.5 * _MIN_ARC_S, period_s)
    progress = np.cumsum(np.diff(gps_s, prepend=gps_s[:1]) / length_s)
    breaks = np.flatnonzero(np.diff(progress) > _LONGEST_GAP) + 1
    for first, stop in itertools.pairwise([0, *breaks.tolist(), len(gps_s)]):
        # Equal arcs leave no remainder, but a few whole ones are better than more short ones.
        whole = progress[stop - 1] - progress[first] if stop else 0.0
        if 1 < whole < _SHORTEST_ARC * math.ceil(whole):
            first = int(np.searchsorted(progress, progress[stop - 1] - math.floor(whole)))
        while first < stop - 1:
            left = progress[stop - 1] - progress[first]
            reach = progress[first] + left / math.ceil(left) + 1e-9
            last = min(int(np.searchsorted(progress, reach)), stop - 1)
            last -= bool(progress[last] - progress[first] > 1)
            yield slice(first, last + 1)
            first = last
