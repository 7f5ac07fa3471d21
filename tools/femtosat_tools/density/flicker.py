"""Follows the bias from minute to minute, where flicker moves it faster than the fit's knots.

Across the drag, a minute's mean holds only bias. The spin turns that direction into the drag's a
minute later, so the neighbours tell what the bias along the drag was. No use is made of what is
measured along the drag, so a wave in the air is never taken for bias.
"""

from typing import NamedTuple

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.bias import split_scatter

BLOCK = 90
"""Minutes that are solved together."""
_MEMORIES_S = (30.0, 120.0, 480.0, 1920.0)
"""Equal parts with these memories make 1/f noise, up to where the fit's knots take over."""
_LEAST_EXCESS = 0.5
"""Of the white noise's variance. Less than this may be chance."""


class Flicker(NamedTuple):
    """Arrays have a row for each minute."""

    bias_m_s2: Floats
    """To add to the fitted bias."""
    errors_m_s2: Floats
    """Along the drag. Within each `BLOCK`, each column is an independent error of one sigma."""
    floor: Floats
    """What noise and the bias's errors add to the square of the minute's mean."""


def follow_flicker(
    gps_s: Floats, leftover_m_s2: Floats, fitted_m_s2: Floats, drag_m_s2: Floats, white: float
) -> Flicker | None:
    """None if the means scatter no more than white noise of this variance would.

    `leftover_m_s2` is what the fitted bias and the fitted drag leave of them, or NaN.
    """
    axes = leftover_m_s2.shape[1]
    measured = np.isfinite(leftover_m_s2[:, 0])
    if not measured.any():
        return None
    frames = np.linalg.svd(fitted_m_s2[:, None, :])[2]
    along = frames[:, 0] * np.sign(np.einsum("ki,ki->k", frames[:, 0], fitted_m_s2))[:, None]
    across = frames[:, 1:] * measured[:, None, None]
    seen_m_s2 = np.einsum("kij,kj->ki", across, np.nan_to_num(leftover_m_s2))
    # A single axis has no direction across the drag: its flicker can be sized, but not followed.
    squares = ((seen_m_s2 if axes > 1 else leftover_m_s2)[measured] ** 2).mean(axis=1)
    noise_m_s2, misfit = split_scatter(squares, drag_m_s2[measured], white**0.5, 0.03)
    variance = noise_m_s2**2 - white
    if variance < _LEAST_EXCESS * white:
        return None
    scatter = white + (misfit * drag_m_s2) ** 2

    count = len(gps_s)
    found = Flicker(np.zeros((count, axes)), np.zeros((count, BLOCK)), np.zeros(count))
    for first in range(0, count, BLOCK):
        own = slice(first, first + BLOCK)
        apart_s = np.abs(gps_s[own, None] - gps_s[own])
        prior = variance * np.mean([np.exp(-apart_s / span_s) for span_s in _MEMORIES_S], axis=0)
        directions = across[own].reshape(-1, axes)
        with_seen = prior.repeat(axes - 1, axis=1)
        among_seen = with_seen.repeat(axes - 1, axis=0) * (directions @ directions.T)
        inverse = np.linalg.inv(among_seen + np.diag(scatter[own].repeat(axes - 1)))
        found.bias_m_s2[own] = with_seen * (inverse @ seen_m_s2[own].ravel()) @ directions
        told = with_seen * (along[own] @ directions.T)
        covariance = prior * (along[own] @ along[own].T) - told @ inverse @ told.T
        found.errors_m_s2[own, : len(prior)] = np.linalg.cholesky(
            covariance + 1e-6 * variance * np.eye(len(prior))
        )
        left_across = white**2 * inverse.diagonal().reshape(len(prior), axes - 1).sum(axis=1)
        found.floor[own] = white + covariance.diagonal() + left_across
    found.floor[~measured] = axes * noise_m_s2**2
    return found
