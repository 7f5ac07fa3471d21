"""Fits a starting state and one drag factor to the fixes of an arc, by Gauss-Newton."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from femtosat_hil.config.earth import EARTH_RATE_RAD_S, EQUATOR_M
from femtosat_hil.world.dynamics import STEP_S, advance, launch, locate, motion_between
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.arc_mean import CELLS, OUTLIER_SIGMAS, Linearised, arc_mean
from femtosat_tools.density.rows import Model, robust_sigma
from femtosat_tools.density.track import free_fall_m_s2

_FULL_DEGREE = 120
_DEGREE = 70
_STRONG_DRAG_M_S2 = 2e-5
"""From this drag up, the degrees between the two move a row by under 0.3 %, at twice the cost."""
_ROUGH_DEGREE = 12
"""Enough to bring a first guess within tens of metres, at a third of the cost."""
_LINEAR_M = 1500.0
"""A correction that moves the orbit less than this needs no further flight to confirm it."""
_NEAR_M = 10e3
_MAX_FLIGHTS = 12
_UNKNOWNS = 7
_RECEIVER_WANDER_M = 4.0
"""Residuals that wander this far come from a force that the fit lacks."""
_MISFIT_GAIN = 5.0
"""Such a force moves the factor this many times more than noise of the same power would."""
_GRAVITY_ERROR_M_S2 = {_FULL_DEGREE: 4e-8, _DEGREE: 6e-8}
"""The error in mean drag that the gravity field leaves, on an arc of `_ORBIT_S` at 300 km."""
_ORBIT_S = 5400.0
_METHOD_SIGMA = 3e-4
"""From interpolating the model between knots, and from stopping the iteration."""
_SAMPLES_PER_CELL = 14


class Guess(NamedTuple):
    state: Floats
    factor: float
    drag_m_s2: float
    """The model's mean."""
    fitted: bool = False
    """The state comes from the arc before, and so needs no rough flight."""


class ArcFit(NamedTuple):
    factor: float
    sigma: float
    outliers: int
    misfit_m: float
    """How far the residuals wander, if the receiver cannot be the cause; else zero."""
    samples: tuple[Floats, Floats, Floats]
    """Times, positions and model densities along the fitted orbit."""
    end_state: Floats


def fit_arc(model: Model, gps_s: Floats, position_m: Floats, guess: Guess) -> ArcFit | None:
    """None if no orbit passes through the fixes."""
    times_s = gps_s - gps_s[0]
    state, factor, drag_m_s2, near = guess
    fine_degree = _DEGREE if drag_m_s2 > _STRONG_DRAG_M_S2 else _FULL_DEGREE
    for _ in range(_MAX_FLIGHTS):
        degree = fine_degree if near else _ROUGH_DEGREE
        knots, density = _fly(model, gps_s[0], times_s[-1], state, factor, degree)
        # A guess that re-enters too soon is corrected on the part that it did fly.
        flown = times_s <= (len(density) - 1) * STEP_S
        if flown.sum() <= _UNKNOWNS:
            return None
        middle = len(density) // 2
        height_m = model.scale_height_m(gps_s[0] + middle * STEP_S, knots[:3, middle])
        drag_per_m = density * model.ballistic_m2_kg
        at_knots = _sensitivities(knots, drag_per_m, factor, height_m, times_s[-1])
        moves = _between(at_knots[:, :3], times_s[flown])
        design = np.dstack([moves[..., :6], moves[..., 6 : 6 + CELLS].sum(axis=2)])
        misses_m = position_m[flown] - motion_between(knots, times_s[flown])[0]
        correction, kept = _solve_robustly(design, misses_m)
        moved_m = np.abs(design @ correction).max()
        if near and moved_m < _LINEAR_M and flown.all():
            break
        state, factor = state + correction[:6], factor + float(correction[6])
        if not (moved_m < 2e6 and abs(factor) < 1e4):
            return None
        near |= bool(moved_m < _NEAR_M)
    else:
        return None

    samples = _samples(gps_s, knots, density)
    shares = samples[2].reshape(CELLS, -1).sum(axis=1) / samples[2].sum()
    up = position_m / np.linalg.norm(position_m, axis=1, keepdims=True)
    arc = Linearised(times_s, misses_m, up, moves, shares)
    mean = arc_mean(arc, kept, factor + float(correction[6]), model.wind_m_s)
    misfit_m = mean.wander_m if mean.wander_m >= _RECEIVER_WANDER_M else 0.0
    sigma = math.hypot(
        mean.sigma * (_MISFIT_GAIN if misfit_m else 1),
        _sigma_from_gravity(knots, drag_m_s2, fine_degree),
        _METHOD_SIGMA * factor,
    )
    end_state = np.hstack(motion_between(knots, times_s[-1:]))[0]
    end_state += _between(at_knots, times_s[-1:])[0] @ mean.correction
    return ArcFit(
        factor + mean.change, sigma, int((~mean.kept).sum()), misfit_m, samples, end_state
    )


def _fly(
    model: Model, start_gps_s: float, span_s: float, state: Floats, factor: float, degree: int
) -> tuple[Floats, Floats]:
    """Knots for `motion_between`, and the model's density at each."""
    forces = model.forces(start_gps_s, degree, factor)
    flights = [launch(forces, state)]
    while flights[-1].steps * STEP_S < span_s and abs(flights[-1].loads.braking_hz) < 3e-3:
        flights.append(advance(forces, flights[-1]))
    states = np.array([flight.state for flight in flights])
    rates = np.array([flight.loads.rates for flight in flights])
    density = np.array([flight.loads.density_kg_m3 for flight in flights])
    return np.hstack([states, rates[:, 3:]]).T, density


def _samples(gps_s: Floats, knots: Floats, density: Floats) -> tuple[Floats, Floats, Floats]:
    count = CELLS * _SAMPLES_PER_CELL
    times_s = (np.arange(count) + 0.5) / count * (gps_s[-1] - gps_s[0])
    log_density = np.interp(times_s / STEP_S, np.arange(len(density)), np.log(density))
    return gps_s[0] + times_s, motion_between(knots, times_s)[0], np.exp(log_density)


def _between(at_knots: Floats, times_s: Floats) -> Floats:
    index, fraction = locate(times_s, len(at_knots))
    before, after = at_knots[index], at_knots[index + 1]
    values: Floats = before + fraction[:, None, None] * (after - before)
    return values


def _sensitivities(
    knots: Floats, drag_per_m: Floats, factor: float, height_m: float, span_s: float
) -> Floats:
    """How the state at each knot moves with each unknown of `Linearised.moves`.

    J2 and an exponential atmosphere are enough for a correction of `_LINEAR_M`.
    """
    position_m, velocity_m_s = knots[:3].T, knots[3:6].T
    speed_m_s = np.linalg.norm(velocity_m_s, axis=1)[:, None, None]
    up = position_m[:, None, :] / np.linalg.norm(position_m, axis=1)[:, None, None]
    ahead = velocity_m_s[:, None, :] / speed_m_s
    braking_hz = 0.5 * drag_per_m[:, None, None] * speed_m_s
    drag_m_s2 = -braking_hz * velocity_m_s[:, :, None]
    turn = EARTH_RATE_RAD_S * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])
    same = np.eye(3)
    here, *nudged = (free_fall_m_s2(position_m + m, velocity_m_s) for m in (0.0, *same))

    rates = np.zeros((len(position_m), 6, 6))
    rates[:, :3, 3:] = same
    rates[:, 3:, :3] = np.stack(nudged, axis=2) - here[:, :, None]
    rates[:, 3:, :3] -= factor * drag_m_s2 * up / height_m
    rates[:, 3:, 3:] = -2 * turn - factor * braking_hz * (same + ahead.mT * ahead)

    exponent = (rates[1:] + rates[:-1]) * (STEP_S / 2)
    steps = np.eye(6) + exponent / 4
    for order in (3, 2, 1):
        steps = np.eye(6) + exponent @ steps / order
    chain = [np.eye(6)]
    for step in steps:
        chain.append(step @ chain[-1])
    by_state = np.array(chain)

    # Each step's drag is as good as some change to the starting state; a cell sums its own.
    pushes_m_s2 = np.dstack([drag_m_s2, np.cross(up.mT, drag_m_s2, axis=1)])
    kicks = np.linalg.solve(by_state, np.pad(pushes_m_s2, ((0, 0), (3, 0), (0, 0))))
    edges_s = np.append(np.arange(CELLS) * span_s / CELLS, np.inf)
    ends_s = np.arange(len(by_state))[:, None] * STEP_S
    within_s = np.diff(np.clip(ends_s, edges_s[:-1], edges_s[1:]), axis=0)
    so_far = np.cumsum((kicks[1:] + kicks[:-1])[..., None] / 2 * within_s[:, None, None], axis=0)
    by_cell = by_state @ np.pad(so_far.reshape(len(so_far), 6, -1), ((1, 0), (0, 0), (0, 0)))
    return np.concatenate([by_state, by_cell], axis=2)


def _solve_robustly(design: Floats, misses_m: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Least squares, and which fixes it kept. Cauchy weights first stop outliers steering it."""
    distance_m = np.linalg.norm(misses_m, axis=1)
    for _ in range(6):
        scale_m = max(robust_sigma(distance_m), 0.1)
        correction = _solve(design, misses_m, 1 / (1 + (distance_m / scale_m) ** 2))
        distance_m = np.linalg.norm(misses_m - design @ correction, axis=1)
    kept = distance_m < OUTLIER_SIGMAS * max(float(np.median(distance_m)), 0.1)
    return _solve(design, misses_m, kept.astype(float)), kept


def _solve(design: Floats, misses_m: Floats, weights: Floats) -> Floats:
    weighted = (design * weights[:, None, None]).reshape(-1, _UNKNOWNS).T
    normal = weighted @ design.reshape(-1, _UNKNOWNS)
    scale = np.outer(*2 * [np.diag(normal) ** -0.5])
    inverse: Floats = np.linalg.pinv(normal * scale, rcond=1e-14, hermitian=True) * scale
    return inverse @ (weighted @ misses_m.ravel())


def _sigma_from_gravity(knots: Floats, drag_m_s2: float, degree: int) -> float:
    """The field's errors are short in wavelength: they fade with height, and average out."""
    alt_m = np.linalg.norm(knots[:3], axis=0).mean() - EQUATOR_M
    orbits = knots.shape[1] * STEP_S / _ORBIT_S
    error_m_s2 = _GRAVITY_ERROR_M_S2[degree] * np.exp((300e3 - alt_m) / 90e3) / orbits**1.5
    return float(error_m_s2 / drag_m_s2)
