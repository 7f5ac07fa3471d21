"""Fits a starting state and one drag factor to the fixes of an arc, by Gauss-Newton."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from femtosat_hil.config.earth import EARTH_RATE_RAD_S, EQUATOR_M, GM_M3_S2
from femtosat_hil.world.dynamics import STEP_S, advance, launch, locate, motion_between
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.rows import Model, robust_sigma

_DEGREE = 120
_ROUGH_DEGREE = 12
"""Enough to bring a first guess within tens of metres, at a third of the cost."""
_LINEAR_M = 200.0
"""A correction that moves the orbit less than this needs no further flight to confirm it."""
_MAX_FLIGHTS = 12
_OUTLIER_SIGMAS = 5.0
_BLOCKS = 16
_UNKNOWNS = 7
_SHAPE_TERMS = 8
"""Legendre polynomials in time, for air that leaves the model's shape within an arc."""
_SHAPE_PRIOR = 0.1
_SHAPE_EVIDENCE = 3.0
"""They are used only if they cut the slow part of the residuals' power by this factor."""
_RECEIVER_WANDER_M = 4.0
"""Residuals that wander further than this come from a force that the fit lacks."""
_MISFIT_GAIN = 5.0
"""Such a force moves the factor this many times more than noise of the same power would."""
_GRAVITY_ERROR_M_S2 = 4e-8
"""The error in mean drag that the gravity field leaves, on an arc of `_ORBIT_S` at 300 km."""
_ORBIT_S = 5400.0
_METHOD_SIGMA = 3e-4
"""From interpolating the model between knots, and from stopping the iteration."""
_UNITS = np.array([1, 1, 1, 1e-3, 1e-3, 1e-3, 1e-3])
"""Typical sizes of the unknowns, which keep the normal equations well conditioned."""


class ArcFit(NamedTuple):
    factor: float
    sigma: float
    fixes_used: int
    misfit_m: float
    """How far the residuals wander, if the receiver cannot be the cause; else zero."""
    samples: tuple[Floats, Floats, Floats]
    """Times, positions and model densities along the fitted orbit."""


def fit_arc(
    model: Model, gps_s: Floats, position_m: Floats, state: Floats, factor: float
) -> ArcFit | None:
    """None if no orbit passes through the fixes. `state` and `factor` are first guesses."""
    times_s = gps_s - gps_s[0]
    degree = _ROUGH_DEGREE
    for _ in range(_MAX_FLIGHTS):
        knots, density = _fly(model, gps_s[0], times_s[-1], state, factor, degree)
        knot_gps_s = gps_s[0] + np.arange(len(density)) * STEP_S
        # A guess that re-enters too soon is corrected on the part that it did fly.
        flown = gps_s <= knot_gps_s[-1]
        if flown.sum() <= _UNKNOWNS:
            return None
        middle = len(density) // 2
        height_m = model.scale_height_m(knot_gps_s[middle], knots[:3, middle])
        shapes = legvander(2 * (knot_gps_s - gps_s[0]) / times_s[-1] - 1, _SHAPE_TERMS)
        at_knots = _sensitivities(knots, density * model.ballistic_m2_kg, factor, height_m, shapes)
        index, fraction = locate(times_s[flown], len(density))
        full = at_knots[index] + fraction[:, None, None] * np.diff(at_knots, axis=0)[index]
        design = full[..., :_UNKNOWNS]
        misses_m = position_m[flown] - motion_between(knots, times_s[flown])[0]
        correction, kept = _solve_robustly(design, misses_m)
        state = state + (correction * _UNITS)[:6]
        factor += float((correction * _UNITS)[6])
        moved_m = np.abs(design @ correction).max()
        if not (moved_m < 2e6 and abs(factor) < 1e4):
            return None
        if degree == _DEGREE and moved_m < _LINEAR_M and flown.all():
            samples = _samples(gps_s, knots, density)
            residuals_m = (misses_m - design @ correction)[kept]
            change, sigma, left_m = _allow_for_shape(full[kept], residuals_m, samples[2], factor)
            if misfit_m := _misfit_m(left_m):
                sigma *= _MISFIT_GAIN
            gravity_sigma = _sigma_from_gravity(knots, density * model.ballistic_m2_kg)
            sigma = math.hypot(sigma, gravity_sigma, _METHOD_SIGMA * factor)
            return ArcFit(factor + change, sigma, int(kept.sum()), misfit_m, samples)
        if moved_m < 50 * _LINEAR_M:
            degree = _DEGREE
    return None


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
    times_s = (np.arange(500) + 0.5) / 500 * (gps_s[-1] - gps_s[0])
    log_density = np.interp(times_s / STEP_S, np.arange(len(density)), np.log(density))
    return gps_s[0] + times_s, motion_between(knots, times_s)[0], np.exp(log_density)


def _sensitivities(
    knots: Floats, drag_per_m: Floats, factor: float, height_m: float, shapes: Floats
) -> Floats:
    """How the position at each knot moves with the starting state, and with drag of each shape.

    A central field and an exponential atmosphere are enough here: an error in these only slows
    the convergence.
    """
    position_m, velocity_m_s = knots[:3].T, knots[3:6].T
    radius_m = np.linalg.norm(position_m, axis=1)[:, None, None]
    speed_m_s = np.linalg.norm(velocity_m_s, axis=1)[:, None, None]
    up, ahead = position_m[:, None, :] / radius_m, velocity_m_s[:, None, :] / speed_m_s
    braking_hz = 0.5 * drag_per_m[:, None, None] * speed_m_s
    drag_m_s2 = -braking_hz * velocity_m_s[:, :, None]
    turn = EARTH_RATE_RAD_S * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])
    same = np.eye(3)

    size = 6 + shapes.shape[1]
    rates = np.zeros((len(position_m), size, size))
    rates[:, :3, 3:6] = same
    rates[:, 3:6, :3] = GM_M3_S2 / radius_m**3 * (3 * up.mT * up - same) - turn @ turn
    rates[:, 3:6, :3] -= factor * drag_m_s2 * up / height_m
    rates[:, 3:6, 3:6] = -2 * turn - factor * braking_hz * (same + ahead.mT * ahead)
    rates[:, 3:6, 6:] = drag_m_s2 * shapes[:, None, :]

    exponent = (rates[1:] + rates[:-1]) * (STEP_S / 2)
    steps = np.eye(size) + exponent / 4
    for order in (3, 2, 1):
        steps = np.eye(size) + exponent @ steps / order
    chain = [np.diag(np.pad(_UNITS, (0, size - _UNKNOWNS), "edge"))]
    for step in steps:
        chain.append(step @ chain[-1])
    return np.array(chain)[:, :3]


def _solve_robustly(design: Floats, misses_m: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Least squares, and which fixes it kept. Cauchy weights first stop outliers steering it."""
    distance_m = np.linalg.norm(misses_m, axis=1)
    for _ in range(6):
        scale_m = max(robust_sigma(distance_m), 0.1)
        correction = _solve(design, misses_m, 1 / (1 + (distance_m / scale_m) ** 2))
        distance_m = np.linalg.norm(misses_m - design @ correction, axis=1)
    kept = distance_m < _OUTLIER_SIGMAS * max(float(np.median(distance_m)), 0.1)
    return _solve(design, misses_m, kept.astype(float)), kept


def _solve(design: Floats, misses_m: Floats, weights: Floats) -> Floats:
    weighted = (design * weights[:, None, None]).reshape(-1, _UNKNOWNS).T
    normal = weighted @ design.reshape(-1, _UNKNOWNS)
    return _inverse(normal) @ (weighted @ misses_m.ravel())


def _inverse(normal: Floats) -> Floats:
    scale = np.outer(*2 * [np.diag(normal) ** -0.5])
    inverse: Floats = np.linalg.pinv(normal * scale, rcond=1e-14, hermitian=True) * scale
    return inverse


def _allow_for_shape(
    design: Floats, residuals_m: Floats, density: Floats, factor: float
) -> tuple[float, float, Floats]:
    """A change that makes the factor the mean over the arc, its sigma, and the residuals left."""
    unit = float(_UNITS[6])
    flat = design.reshape(-1, design.shape[-1])
    normal = flat.T @ flat
    plain_m2 = _noise_power_m2(residuals_m, _UNKNOWNS)
    shaped_m2 = float(np.mean(residuals_m**2))
    prior = np.diag(
        [0.0] * _UNKNOWNS + [(unit / _SHAPE_PRIOR / max(factor, 0.1)) ** 2] * _SHAPE_TERMS
    )
    for _ in range(3):
        inverse = _inverse(normal + shaped_m2 * prior)
        solution = inverse @ (flat.T @ residuals_m.ravel())
        shaped_m2 = _noise_power_m2(residuals_m - design @ solution, len(normal))
    if plain_m2 < _SHAPE_EVIDENCE * shaped_m2:
        variance = plain_m2 * _inverse(normal[:_UNKNOWNS, :_UNKNOWNS])[6, 6]
        return 0.0, unit * math.sqrt(variance), residuals_m
    shapes = legvander(np.linspace(-1, 1, len(density)), _SHAPE_TERMS)
    share = unit * density @ shapes / density.sum()
    change = float(share @ solution[6:])
    formal = math.sqrt(shaped_m2 * share @ inverse[6:, 6:] @ share)
    # Finer shape than the polynomials hold is left over, in proportion to what they found.
    return change, math.hypot(formal, change / 3), residuals_m - design @ solution


def _misfit_m(residuals_m: Floats) -> float:
    """White noise, however large, has nothing in common from one fix to the next."""
    white_m2 = float(np.mean(np.diff(residuals_m, axis=0) ** 2)) / 2
    wander_m2 = float(np.mean(residuals_m**2)) - white_m2
    return math.sqrt(wander_m2) if wander_m2 > max(_RECEIVER_WANDER_M**2, white_m2) else 0.0


def _noise_power_m2(residuals_m: Floats, unknowns: int) -> float:
    """A receiver's errors are correlated, so judge the noise by the scatter of block means."""
    blocks = np.array_split(residuals_m, min(_BLOCKS, len(residuals_m)))
    power_m2 = sum(float((block.sum(axis=0) ** 2).sum()) / len(block) for block in blocks)
    slow_m2 = power_m2 / max(3 * len(blocks) - unknowns, 1)
    return max(slow_m2, float(np.mean(residuals_m**2)))


def _sigma_from_gravity(knots: Floats, drag_per_m: Floats) -> float:
    """The field's errors are short in wavelength: they fade with height, and average out."""
    drag_m_s2 = np.mean(0.5 * drag_per_m * (knots[3:6] ** 2).sum(axis=0))
    alt_m = np.linalg.norm(knots[:3], axis=0).mean() - EQUATOR_M
    orbits = len(drag_per_m) * STEP_S / _ORBIT_S
    return float(_GRAVITY_ERROR_M_S2 * np.exp((300e3 - alt_m) / 90e3) / orbits**1.5 / drag_m_s2)
