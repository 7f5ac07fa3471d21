"""Density from the growth of mean motion between element sets (Picone et al. 2005)."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from femtosat_hil.config.earth import EQUATOR_M
from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.decay import Decay, ElementSet, decay_between
from femtosat_tools.density.omm import ELEMENTS
from femtosat_tools.density.rows import REFERENCE, Model, Row, Warn, each_satellite, ignore

_PERIGEE_RANGE_M = (100e3, 1000e3)
_MAX_ECCENTRICITY = 0.25
_DUPLICATE_S = 1800.0
"""Sets closer in epoch than this are fits to the same tracking; the last stands for all."""
_MIN_SPAN_S = 5000.0
_MAX_SPAN_S = 30 * 86400.0
_TARGET_SIGMA = 0.02
_WORST_SPLIT_SIGMA = 0.1
"""A row is split by scale heights only while its parts stay about this certain."""
_METHOD_SIGMA = 0.01
"""SGP4's heights are some hundreds of metres out, which the model's density feels."""
_FIT_LAG_S = 750.0
"""A set is fitted to the past, so it trails a decay that is quickening by about this long."""
_LEAST_NOISE_M = 2.0
_ASSUMED_NOISE_M = 100.0
"""In semi-major axis, where there are too few sets to measure it."""
_GENTLE_FALL_M_S = 5000 / 86400
_OUTLIER_SIGMAS = 5.0

_Between = Callable[[ElementSet, ElementSet], Decay]


def from_tle(
    element_sets: pl.DataFrame,
    *,
    ballistic_m2_kg: float = REFERENCE.ballistic_m2_kg,
    atmosphere: Atmosphere | None = None,
    warn: Warn = ignore,
) -> pl.DataFrame:
    """A row for each span in which the orbit falls clear of its noise, or by a scale height."""
    model = Model(ballistic_m2_kg, atmosphere)
    return each_satellite(element_sets, lambda _, own, warn: _retrieve(own, model, warn), warn)


def _retrieve(frame: pl.DataFrame, model: Model, warn: Warn) -> list[Row]:
    between = functools.cache(functools.partial(decay_between, model=model))
    distinct = _distinct_sets(frame, warn)
    sets = _without_strays(distinct)
    while len(sets) > 3 and (outliers := _outliers(sets, between)):
        sets = [one for n, one in enumerate(sets) if n not in outliers]
    if len(sets) < len(distinct):
        warn(f"left out {len(distinct) - len(sets):,} element sets as outliers")
    if len(sets) < 2 or sets[-1].gps_s - sets[0].gps_s < _MIN_SPAN_S:
        warn("it takes two element sets, an orbit or more apart, to see any decay")
        return []
    noise_m = _noise_m(sets, _excess_m(sets, between)[0])
    rows = []
    for first, last, note in _spans(sets, noise_m):
        span, noise = sets[first : last + 1], noise_m[first : last + 1]
        for a, b in itertools.pairwise(_cuts(span, noise, between, model)):
            noise_of_fall_m = math.hypot(noise[a], noise[b])
            rows.append(_row(span[a : b + 1], noise_of_fall_m, note, between, model))
    return rows


def _row(sets: list[ElementSet], noise_m: float, note: str, between: _Between, model: Model) -> Row:
    decays = [between(*pair) for pair in itertools.pairwise(sets)]
    model_m = sum(decay.model_m for decay in decays)
    fall_m = sets[0].axis_m - sets[-1].axis_m
    gps_s, position_m, density = map(
        np.concatenate, zip(*(decay.samples for decay in decays), strict=True)
    )
    samples = gps_s, position_m, density
    span_gps_s = sets[0].gps_s, sets[-1].gps_s
    folds = fall_m / _scale_height_m(samples, model)
    lag = _FIT_LAG_S * folds / (span_gps_s[1] - span_gps_s[0])
    sigma_m = math.hypot(noise_m, _METHOD_SIGMA * fall_m, lag * fall_m)
    return model.row(span_gps_s, samples, fall_m / model_m, sigma_m / model_m, note)


def _cuts(sets: list[ElementSet], noise_m: Floats, between: _Between, model: Model) -> list[int]:
    """The sets that part a span into rows of about a scale height each, with its two ends.

    In the last days a noisy history falls through several before it is clear of its noise, and
    one mean over them all would hide the profile.
    """
    last = len(sets) - 1
    fall_m = sets[0].axis_m - sets[last].axis_m
    decays = [between(*pair) for pair in itertools.pairwise(sets)]
    # By the model's fall and not each set's own, or noise would choose where rows end.
    folds = np.cumsum([0, *(one.model_m / _scale_height_m(one.samples, model) for one in decays)])
    depth = folds[last] * fall_m / sum(one.model_m for one in decays)
    affordable = _WORST_SPLIT_SIGMA * fall_m / (math.sqrt(2) * noise_m.max())
    parts = min(round(depth), int(affordable))
    cuts = [0]
    for part in range(1, parts):
        cut = int(np.abs(folds - folds[last] * part / parts).argmin())
        before_s, after_s = np.diff([sets[n].gps_s for n in (cuts[-1], cut, last)])
        if min(before_s, after_s) >= _MIN_SPAN_S:
            cuts.append(cut)
    return [*cuts, last]


def _scale_height_m(samples: tuple[Floats, Floats, Floats], model: Model) -> float:
    """Where the air is densest, as most of the drag acts there."""
    gps_s, position_m, density = samples
    densest = np.argmax(density)
    return model.scale_height_m(gps_s[densest], position_m[densest])


def _distinct_sets(frame: pl.DataFrame, warn: Warn) -> list[ElementSet]:
    frame = frame.select("gps_time_s", *ELEMENTS.values()).sort(pl.all())
    plausible = frame.filter(
        pl.col("mean_motion_rev_day").is_between(8, 17),
        pl.col("eccentricity").is_between(0, _MAX_ECCENTRICITY),
        pl.col("gps_time_s").is_between(-7.1e8, 3.78e9),
    )
    low, high = _PERIGEE_RANGE_M
    sets = [ElementSet(*row) for row in plausible.iter_rows()]
    sets = [one for one in sets if low < one.axis_m * (1 - one.eccentricity) - EQUATOR_M < high]
    if len(sets) < frame.height:
        warn(
            f"left out {frame.height - len(sets):,} element sets that need a perigee from "
            f"{low / 1e3:.0f} to {high / 1e3:,.0f} km and an eccentricity under {_MAX_ECCENTRICITY}"
        )
    distinct = sets[-1:]
    for one in reversed(sets):
        if distinct[-1].gps_s - one.gps_s >= _DUPLICATE_S:
            distinct.append(one)
    return distinct[::-1]


def _without_strays(sets: list[ElementSet]) -> list[ElementSet]:
    """Drop sets of quite another orbit, such as those of a neighbour under the wrong number."""
    if len(sets) < 4:
        return sets
    stray = np.zeros(len(sets), dtype=bool)
    for lengths_m in (
        np.array([one.axis_m for one in sets]),
        np.array([one.eccentricity * EQUATOR_M for one in sets]),
        np.array([one.inclination_rad * EQUATOR_M / 10 for one in sets]),
    ):
        usual_step_m = _running_median(np.abs(np.diff(lengths_m, prepend=lengths_m[1])), 3)
        away_m = np.abs(lengths_m - np.median(_windows(lengths_m, 2, "edge"), axis=1))
        stray |= away_m > 3000 + 4 * usual_step_m
    return list(itertools.compress(sets, ~stray))


def _excess_m(sets: list[ElementSet], between: _Between) -> tuple[Floats, Floats]:
    """How much further each step falls than its neighbours suggest, and what they suggest."""
    model_m = np.array([between(*pair).model_m for pair in itertools.pairwise(sets)])
    fall_m = -np.diff([one.axis_m for one in sets])
    expected_m = model_m * _running_median(fall_m / model_m, 4)
    return fall_m - expected_m, expected_m


def _noise_m(sets: list[ElementSet], excess_m: Floats) -> Floats:
    """Of each set's semi-major axis. Real changes in the air count too, so it errs high."""
    if len(excess_m) < 4:
        return np.full(len(excess_m) + 1, max(_ASSUMED_NOISE_M, np.abs(excess_m).max() / 4))
    # Fits worsen as the decay quickens, roughly as the root of its rate.
    growth = np.sqrt(np.maximum(_usual_fall_m_s(sets, 2), _GENTLE_FALL_M_S))
    # Above the Gaussian 1.05, as errors last from one set to the next and so hide in differences.
    noise_m = 1.5 * growth * _running_median(np.abs(excess_m) / growth, 10)
    # A short history can look quiet by chance, so the assumed noise counts as one set of it.
    noise_m = np.hypot(noise_m, _ASSUMED_NOISE_M / len(sets) ** 0.5)
    return np.append(noise_m, noise_m[-1]).clip(_LEAST_NOISE_M)


def _outliers(sets: list[ElementSet], between: _Between) -> set[int]:
    """Sets that leave the trend and come back. A storm or a manoeuvre does not come back."""
    excess_m, expected_m = _excess_m(sets, between)
    offset_m = np.concatenate([[0], np.cumsum(excess_m)])
    step_m = np.abs(np.append(expected_m, expected_m[-1]))
    away_m = np.abs(offset_m - np.median(_windows(offset_m, 2, "edge"), axis=1))
    # An end has no way back to show, so only a gross departure counts there.
    ends = [0, -1]
    away_m[ends] = np.abs(excess_m[ends]) * (np.abs(excess_m[ends]) > 0.7 * step_m[ends])
    away_m[ends] *= np.abs(excess_m[[1, -2]]) < 0.5 * away_m[ends]
    score = away_m / np.maximum(_OUTLIER_SIGMAS * _noise_m(sets, excess_m), 0.04 * step_m)
    worst_nearby = _windows(score, 3, "edge").max(axis=1)
    return set(np.flatnonzero((score > 1) & (score == worst_nearby)).tolist())


def _spans(sets: list[ElementSet], noise_m: Floats) -> Iterator[tuple[int, int, str]]:
    """The first and last set of each span, and a note if it can have no density."""
    fall_m = -np.diff([one.axis_m for one in sets])
    rose = fall_m < -_OUTLIER_SIGMAS * math.sqrt(2) * noise_m[1:]
    gps_s = np.array([one.gps_s for one in sets])
    # By the usual rate and not a span's own fall, or noise would choose where spans end.
    usual_fall_m = np.append(0, np.cumsum(_usual_fall_m_s(sets, 3) * np.diff(gps_s)))

    def is_enough(first: int, last: int, target: float = _TARGET_SIGMA) -> bool:
        span_s, noise = gps_s[last] - gps_s[first], math.hypot(noise_m[first], noise_m[last])
        clear = noise < target * (usual_fall_m[last] - usual_fall_m[first])
        return bool(span_s >= _MAX_SPAN_S or (clear and span_s >= _MIN_SPAN_S))

    rises = np.flatnonzero(rose).tolist()
    for first, end in zip([0, *(rise + 1 for rise in rises)], [*rises, len(sets) - 1], strict=True):
        for last in range(first + 1, end + 1):
            # A remainder too short to stand alone joins the span before it.
            if last == end or (
                is_enough(first, last) and is_enough(last, end, 1.5 * _TARGET_SIGMA)
            ):
                yield first, last, ""
                first = last
        if end in rises:
            yield end, end + 1, "the orbit rose"


def _usual_fall_m_s(sets: list[ElementSet], reach: int) -> Floats:
    fall_m, step_s = np.diff([(-one.axis_m, one.gps_s) for one in sets], axis=0).T
    return _running_median(fall_m / step_s, reach)


def _windows(values: Floats, reach: int, ends: Literal["edge", "reflect"]) -> Floats:
    return sliding_window_view(np.pad(values, reach, ends), 2 * reach + 1)


def _running_median(values: Floats, reach: int) -> Floats:
    medians: Floats = np.median(_windows(values, reach, "reflect"), axis=1)
    return medians
