"""What the housekeeping's per-axis means say about bias, spin and the air."""

import math
from typing import NamedTuple

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.bias import AxisFit, fit_axis
from femtosat_tools.density.minutes import Minutes, Seconds
from femtosat_tools.density.spin import find_spin, turning_patterns

CALIBRATED_BIAS_M_S2 = 5e-5
"""What is assumed of a calibrated sensor where its bias cannot be seen."""
_FACTOR_PRIOR = 3.0
_SHAPE_PRIOR = 0.3
"""How far the air may depart from the model for each e-fold of drag."""
_ORBIT_MINUTES = 90
_SLOWEST_RAD_S = 3e-4
"""Any slower, and what turns looks like what does not."""
_TURNING = slice(3, None)


class Axes(NamedTuple):
    fits: list[AxisFit]
    drag_m_s2: Floats
    """The model's drag, bent to follow the measurements from one orbit to the next."""
    shape: Floats
    """The air over the model from minute to minute, up to a constant."""
    spin_rad_s: float | None


def fit_spinning(seconds: Seconds, minutes: Minutes) -> Axes:
    """Three fits: the first shows the spin, and the second how the air departs from the model."""
    since_s, drag = minutes.gps_s - minutes.gps_s[0], minutes.drag_m_s2
    fits = _fit(minutes, _FACTOR_PRIOR * drag, drag)
    scatter = _scatter_m_s2(fits)
    leftover = _less_bias_m_s2(minutes, fits) - _drag_m_s2(fits)
    measured = np.isfinite(leftover[:, :1])
    spin = find_spin(seconds, since_s, np.nan_to_num(leftover) / scatter, measured * drag / scatter)

    def fit_turning(drag: Floats) -> list[AxisFit]:
        turning = turning_patterns(since_s, drag, spin.rad_s) * (spin.rad_s > _SLOWEST_RAD_S)
        patterns = np.hstack([drag, turning])
        return _fit(minutes, _FACTOR_PRIOR * patterns, drag)

    by_orbit = _departure(minutes, fit_turning(drag), _ORBIT_MINUTES)
    drag = drag * by_orbit[:, None]
    fits = fit_turning(drag)
    shape = by_orbit * _departure(minutes, fits, _ORBIT_MINUTES // 5)
    if not _turns(fits):
        fits = [_doubting_the_swing(fit) for fit in fits]
    return Axes(fits, np.linalg.norm(drag, axis=1), shape, spin.rad_s if spin.confirmed else None)


def fit_head_on(minutes: Minutes) -> Axes:
    """One axis that faces the flow: only the rise and fall of drag sets it apart from bias.

    That leans on the model's shape, so the fit is trusted only to a share of the weakest drag,
    and is weighed against the calibration unless it plainly contradicts it.
    """
    drag_m_s2 = np.sqrt(minutes.drag_square)
    folds = np.log(drag_m_s2 / drag_m_s2.min())
    ramps = np.clip(folds[:, None] - np.arange(0, folds.max()), 0, 1)
    departures = _SHAPE_PRIOR * np.hstack([ramps, around_the_orbit(minutes)])
    shapes = np.column_stack([np.full_like(folds, _FACTOR_PRIOR), departures])
    # A bias free to walk would follow the air wherever that leaves the model.
    (fit,) = _fit(minutes, drag_m_s2[:, None] * shapes, minutes.drag_m_s2, walks=False)
    weakest = _orbit_mean(drag_m_s2)
    factor = np.median(np.abs(_drag_m_s2([fit])[:, 0]) / drag_m_s2)
    doubt_m_s2 = _SHAPE_PRIOR * float(weakest.min() * max(factor, 1))
    both_m_s2 = math.hypot(doubt_m_s2, CALIBRATED_BIAS_M_S2)
    contradicts = np.abs(fit.bias_m_s2).mean() > 3 * both_m_s2
    trust = 1.0 if contradicts else (CALIBRATED_BIAS_M_S2 / both_m_s2) ** 2
    doubt = np.full_like(folds, math.sqrt(trust) * doubt_m_s2)
    weighed = fit._replace(
        bias_m_s2=trust * fit.bias_m_s2,
        bias_errors_m_s2=np.column_stack([trust * fit.bias_errors_m_s2, doubt]),
        drag_terms_m_s2=np.column_stack([fit.drag_terms_m_s2, (1 - trust) * fit.bias_m_s2]),
    )
    shape = np.clip(np.abs(_drag_m_s2([weighed])[:, 0]) / drag_m_s2, 0.01, None)
    return Axes([weighed], drag_m_s2, shape, None)


def around_the_orbit(minutes: Minutes) -> Floats:
    """Columns that span any constant, once-an-orbit and twice-an-orbit variation."""
    heading = minutes.drag_m_s2 / np.linalg.norm(minutes.drag_m_s2, axis=1, keepdims=True)
    i, j = np.triu_indices(3)
    return np.hstack([heading, heading[:, i] * heading[:, j]])


def _fit(minutes: Minutes, patterns: Floats, drag: Floats, walks: bool = True) -> list[AxisFit]:
    size_m_s2 = np.linalg.norm(drag, axis=1)
    axes = zip(minutes.axes_m_s2.T, minutes.temps_k.T, strict=True)
    return [
        fit_axis(minutes.gps_s, means, temp_k, patterns, size_m_s2, walks) for means, temp_k in axes
    ]


def _turns(fits: list[AxisFit]) -> bool:
    """Whether the means keep much drag that turns, which alone cannot be mistaken for bias."""
    scatter = _scatter_m_s2(fits)
    turning, whole = (((_drag_m_s2(fits, t) / scatter) ** 2).sum() for t in (_TURNING, slice(None)))
    return bool(turning > 0.1 * whole)


def _doubting_the_swing(fit: AxisFit) -> AxisFit:
    """Steady drag swings once an orbit, as temperature does, so bias may have taken some of it."""
    swing_m_s2 = fit.bias_m_s2 - _orbit_mean(fit.bias_m_s2)
    return fit._replace(bias_errors_m_s2=np.column_stack([fit.bias_errors_m_s2, 2 * swing_m_s2]))


def _departure(minutes: Minutes, fits: list[AxisFit], width: int) -> Floats:
    """The measured drag over the fitted, in a window of minutes; 1 where it is too weak to tell."""
    scatter = _scatter_m_s2(fits)
    measured = _less_bias_m_s2(minutes, fits) / scatter
    fitted = np.isfinite(measured) * _drag_m_s2(fits) / scatter
    if _turns(fits):
        turning = _drag_m_s2(fits, _TURNING) / scatter
        measured += turning - fitted
        fitted = np.isfinite(measured) * turning
    together = _running_sum((np.nan_to_num(measured) * fitted).sum(axis=1), width)
    alone = _running_sum((fitted**2).sum(axis=1), width)
    lean = _SHAPE_PRIOR**-2
    departure: Floats = np.clip((together + lean) / (alone + lean), 0.05, 20)
    return departure


def _less_bias_m_s2(minutes: Minutes, fits: list[AxisFit]) -> Floats:
    kept = np.all([fit.kept for fit in fits], axis=0)[:, None]
    bias_m_s2 = np.column_stack([fit.bias_m_s2 for fit in fits])
    return np.where(kept, minutes.axes_m_s2 - bias_m_s2, np.nan)


def _drag_m_s2(fits: list[AxisFit], terms: slice = slice(None)) -> Floats:
    return np.column_stack([fit.drag_terms_m_s2[:, terms].sum(axis=1) for fit in fits])


def _scatter_m_s2(fits: list[AxisFit]) -> Floats:
    variance = np.mean([fit.noise_m_s2**2 + fit.misfit_m_s2**2 for fit in fits], axis=0)
    scatter: Floats = np.sqrt(variance)[:, None]
    return scatter


def _orbit_mean(values: Floats) -> Floats:
    return _running_sum(values) / _running_sum(np.ones_like(values))


def _running_sum(values: Floats, width: int = _ORBIT_MINUTES) -> Floats:
    half = width // 2
    return np.convolve(np.pad(values, half), np.ones(2 * half + 1), "valid")
