"""The mean square of the true acceleration in each minute, and its errors.

A record is the length of s = a + b + noise. Over a minute whose per-axis mean is y,

    mean |a|² = mean |s|² − 2 b·y + |b|² − floor

whatever the body's attitude, where the floor is the noise's variance summed over the axes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.axes import (
    CALIBRATED_BIAS_M_S2,
    around_the_orbit,
    fit_head_on,
    fit_spinning,
)
from femtosat_tools.density.flicker import follow_flicker
from femtosat_tools.density.minutes import Minutes, Seconds, noise_m_s2

_MINUTE_S = 60
_BIAS_ALONG_DRAG = 3**-0.5
_SHAPE_ERROR = 0.05
"""The share of drag's scatter within a minute that may be mistaken for noise."""


class Squares(NamedTuple):
    """Arrays have a row for each minute. Squares are in m²/s⁴."""

    signal: Floats
    errors: Floats
    """Each column is an independent error of one sigma, shared between the minutes."""
    flicker: Floats
    """The same, but shared only within each of `flicker.BLOCK` minutes."""
    noise_m_s2: Floats
    """The error of one axis's mean over the minute."""
    floor: float
    axes: int
    shape: Floats
    """The air over the model, up to a constant."""
    bias_m_s2: Floats
    """NaN without housekeeping."""
    spin_rad_s: float | None


def with_housekeeping(seconds: Seconds, minutes: Minutes) -> Squares:
    axes = minutes.axes_m_s2.shape[1]
    fits, drag_m_s2, shape, rate_rad_s = (
        fit_head_on(minutes) if axes == 1 else fit_spinning(seconds, minutes)
    )
    bias = np.column_stack([fit.bias_m_s2 for fit in fits])
    measured = np.all([fit.kept for fit in fits], axis=0)
    fitted = np.column_stack([fit.drag_terms_m_s2.sum(axis=1) for fit in fits])
    given = np.where(measured[:, None], minutes.axes_m_s2, np.nan)
    within, floor_sigma = _floor(seconds, minutes, given, measured, drag_m_s2)
    white = within / (_MINUTE_S - 1)
    if flicker := follow_flicker(
        minutes.gps_s, given - bias - fitted, fitted, drag_m_s2, white / axes
    ):
        bias += flicker.bias_m_s2
        slow_floor, uncorrelated = flicker.floor, white
        flicker_errors = 2 * np.linalg.norm(fitted, axis=1)[:, None] * flicker.errors_m_s2
    else:
        uncorrelated = sum(fit.noise_m_s2**2 for fit in fits)
        slow_floor, flicker_errors = np.full(len(bias), uncorrelated), np.empty((len(bias), 0))
    means = np.where(measured[:, None], given, bias + fitted)
    signal = minutes.square - ((2 * means - bias) * bias).sum(axis=1) - within - slow_floor

    leverage = 2 * (means - bias * measured[:, None])
    errors = [leverage[:, [n]] * fit.bias_errors_m_s2 for n, fit in enumerate(fits)]
    # A predicted mean is off by the patterns' misfit, and more if the minute is only a part.
    misfit = np.column_stack([fit.misfit_m_s2 for fit in fits])
    part = (drag_m_s2 * (1 - np.minimum(minutes.seconds / 60, 1)))[:, None] * (axes > 1) / 3
    errors.append(2 * bias * np.hypot(misfit, part) * ~measured[:, None])
    errors.append(np.hypot(floor_sigma, 0.1 * slow_floor)[:, None])
    if axes == 1:
        # Nothing follows its flicker, even from hour to hour, so averaging is not trusted to help.
        errors.append(np.linalg.norm(flicker_errors, axis=1, keepdims=True))
        flicker_errors = flicker_errors[:, :0]
    if rate_rad_s:
        # A second's mean shortens the part of drag that turns.
        along_axis = sum(fit.drag_terms_m_s2[:, :3].sum(axis=1) ** 2 for fit in fits)
        signal = along_axis + (signal - along_axis) / np.sinc(rate_rad_s / math.tau) ** 2
    floor = within + uncorrelated
    noise = np.sqrt(np.maximum(floor / minutes.seconds, uncorrelated) / axes)
    bias_m_s2 = np.linalg.norm(bias, axis=1)
    return Squares(
        signal, np.hstack(errors), flicker_errors, noise, floor, axes, shape, bias_m_s2, rate_rad_s
    )


def without_housekeeping(seconds: Seconds, minutes: Minutes) -> Squares:
    """Bias cannot be removed, only bounded by how the magnitudes depart from the model's shape."""
    noise = noise_m_s2(seconds.accel_m_s2)
    length_m_s2 = np.sqrt(np.maximum(minutes.square - 3 * noise**2, 0))
    scale_m_s2 = np.sqrt(np.maximum(minutes.square, 1e-12))
    design = np.column_stack([np.ones_like(length_m_s2), np.sqrt(minutes.drag_square)])
    line = np.linalg.lstsq(design / scale_m_s2[:, None], length_m_s2 / scale_m_s2)[0]
    wobble_m_s2 = float(np.median(np.abs(length_m_s2 - design @ line)))
    seen_m_s2 = math.hypot(line[0], 3 * wobble_m_s2)
    bias_m_s2 = math.hypot(seen_m_s2, CALIBRATED_BIAS_M_S2)
    floor = 3 * noise**2 + min(seen_m_s2, float(length_m_s2.min())) ** 2 / 2
    signal = minutes.square - floor
    cross = 2 * np.sqrt(np.maximum(signal, 0)) * bias_m_s2 * _BIAS_ALONG_DRAG
    errors = np.column_stack([cross, np.full_like(cross, bias_m_s2**2 + noise**2 / 2)])
    shape, unknown = np.ones_like(cross), np.full_like(cross, np.nan)
    per_minute = noise / np.sqrt(minutes.seconds)
    return Squares(signal, errors, errors[:, :0], per_minute, 3 * noise**2, 3, shape, unknown, None)


def _floor(
    seconds: Seconds,
    minutes: Minutes,
    means: Floats,
    measured: NDArray[np.bool_],
    drag_m_s2: Floats,
) -> tuple[float, float]:
    """The noise's variance within a minute, summed over the axes, and its uncertainty.

    The scatter within a minute, mean |s|² − |y|², holds no bias: it is the noise, plus the turning
    of drag. Where drag is never weak enough to part them, the magnitudes' own jitter stands in.
    """
    axes = means.shape[1]
    # Near zero a length jitters less than its parts do, so look where the signal is strongest.
    strong = seconds.accel_m_s2[-max(len(seconds.gps_s) // 10, 600) :]
    jitter = floor = axes * max(noise_m_s2(strong), 1e-7) ** 2
    jitter_weight = (0.15 if np.median(strong) ** 2 > 4 * jitter else 1.0) ** -2
    within = (minutes.square - (means**2).sum(axis=1))[measured]
    turning = (drag_m_s2[:, None] ** 2 * around_the_orbit(minutes))[measured]
    drag = drag_m_s2[measured]
    prior = np.diag([jitter_weight, *[0.01] * turning.shape[1]])
    for _ in range(2):
        # A misfit in drag is shared by many minutes, so weigh it as if it were far larger.
        scatter = np.sqrt((floor**2 + floor * drag**2) / (30 * axes) + (0.3 * drag**2) ** 2)
        design = np.column_stack([np.full_like(drag, jitter), turning]) / scatter[:, None]
        covariance = np.linalg.inv(design.T @ design + prior)
        solution = covariance @ (design.T @ (within / scatter) + prior[0])
        floor = max(float(solution[0]), 0.01) * jitter
    weights = scatter**-2
    mistaken = _SHAPE_ERROR * weights @ np.abs(turning @ solution[1:]) / weights.sum(initial=1e-9)
    formal = jitter * math.sqrt(covariance[0, 0])
    sigma = math.hypot(formal, min(mistaken, jitter / math.sqrt(jitter_weight)))
    return floor, sigma
