"""Separates one axis's leftover bias from drag, in its means over each minute.

Bias stays with the body: it is a constant (centrifugal acceleration included), a function of
temperature and a random walk. Drag turns with the orbit and the spin, in patterns that are known
up to their sizes. One linear fit finds both, and how noisy and how restless the sensor is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from femtosat_hil.world.geodesy import Floats

_KNOT_S = 3600.0
# Priors, as standard deviations: about the data sheet's limits for a sensor never calibrated.
_BIAS_M_S2 = 0.1
_PER_K = 1e-2
_PER_K2 = 1e-5
_PER_K_S = 2e-2
"""Against the rate of warming, because a thermometer lags its sensor."""
_LEAST_WALK_M_S2 = 1e-6
"""In an hour. The data may show more, but is never trusted to show less."""
_LEAST_NOISE_M_S2 = 1e-6
_LEAST_MISFIT = 0.003
_OUTLIER_SIGMAS = 6.0


class AxisFit(NamedTuple):
    """Arrays have a row for every minute, including those without housekeeping."""

    bias_m_s2: Floats
    bias_errors_m_s2: Floats
    """Each column is an independent error of one sigma in the bias."""
    drag_terms_m_s2: Floats
    """What each drag pattern adds to the axis."""
    noise_m_s2: float
    """In a minute's mean."""
    misfit_m_s2: Floats
    """The part of the drag that the patterns do not describe."""
    kept: NDArray[np.bool_]


def fit_axis(
    gps_s: Floats,
    means_m_s2: Floats,
    temp_k: Floats,
    patterns: Floats,
    drag_m_s2: Floats,
    walks: bool,
) -> AxisFit:
    """`patterns` has a column for each way drag may appear, scaled to its prior size."""
    steady = _steady_columns(gps_s, temp_k)
    ramps = np.clip((gps_s[:, None] - np.arange(gps_s[0], gps_s[-1], _KNOT_S)) / _KNOT_S, 0, 1)
    design = np.hstack([steady, ramps, patterns])
    walk = slice(steady.shape[1], steady.shape[1] + ramps.shape[1])
    measured = kept = np.isfinite(means_m_s2)
    means_m_s2 = np.nan_to_num(means_m_s2)
    prior = np.ones(design.shape[1])
    prior[walk] = 1e-5 if walks else _LEAST_WALK_M_S2
    noise_m_s2, misfit = 2e-5, 0.2
    for _ in range(4):
        sigma_m_s2 = np.hypot(noise_m_s2, misfit * drag_m_s2)
        weighted = design * (kept / sigma_m_s2)[:, None]
        normal, projection = weighted.T @ weighted, weighted.T @ (means_m_s2 / sigma_m_s2)
        for _ in range(4):
            root = _covariance_root(normal, prior)
            solution = root @ (root.T @ projection)
            settled = 1 - (root**2).sum(axis=1) / prior**2
            if not walks:
                break
            # MacKay's update, which moves towards the walk that makes the data most likely.
            step2 = (solution[walk] @ solution[walk] + prior[walk][:1] ** 2 / 4) / (
                settled[walk].sum() + 1 / 4
            )
            prior[walk] = np.maximum(np.sqrt(step2), _LEAST_WALK_M_S2)
        residual_m_s2 = means_m_s2 - design @ solution
        inflation = kept.sum() / max(kept.sum() - settled.sum(), 0.5)
        noise_m_s2, misfit = split_scatter(
            inflation * residual_m_s2[kept] ** 2, drag_m_s2[kept], noise_m_s2, misfit
        )
        limit_m_s2 = _OUTLIER_SIGMAS * np.hypot(noise_m_s2, max(misfit, 0.05) * drag_m_s2)
        kept = measured & (np.abs(residual_m_s2) < limit_m_s2)
    bias = slice(walk.stop)
    return AxisFit(
        design[:, bias] @ solution[bias],
        design[:, bias] @ root[bias],
        patterns * solution[walk.stop :],
        noise_m_s2,
        misfit * drag_m_s2,
        kept,
    )


def _steady_columns(gps_s: Floats, temp_k: Floats) -> Floats:
    known = np.isfinite(temp_k)
    if known.sum() < 2:
        return np.full((len(gps_s), 1), _BIAS_M_S2)
    warming_k = np.interp(gps_s, gps_s[known], temp_k[known]) - np.median(temp_k[known])
    rate_k_s = np.gradient(warming_k, gps_s)
    columns = [np.ones_like(gps_s), warming_k, warming_k**2, rate_k_s]
    return np.column_stack(columns) * (_BIAS_M_S2, _PER_K, _PER_K2, _PER_K_S)


def _covariance_root(normal: Floats, prior: Floats) -> Floats:
    lower = np.linalg.cholesky(normal * np.outer(prior, prior) + np.eye(len(prior)))
    root: Floats = prior[:, None] * np.linalg.inv(lower).T
    return root


def split_scatter(
    squares: Floats, drag_m_s2: Floats, noise_m_s2: float, misfit: float
) -> tuple[float, float]:
    """The likeliest steady noise, and share of the drag, that together make these residuals."""
    for _ in range(20):
        variance = noise_m_s2**2 + (misfit * drag_m_s2) ** 2
        excess, weight = np.minimum(squares / variance, _OUTLIER_SIGMAS**2), 1 / variance
        noise_m_s2 *= np.average(excess, weights=weight) ** 0.5
        misfit *= np.average(excess, weights=weight * drag_m_s2**2) ** 0.5
        noise_m_s2, misfit = max(noise_m_s2, _LEAST_NOISE_M_S2), max(misfit, _LEAST_MISFIT)
    return float(noise_m_s2), float(misfit)
