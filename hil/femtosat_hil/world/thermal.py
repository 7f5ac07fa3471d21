"""The satellite as one thermal node: a sphere at a single temperature."""

import math

from femtosat_hil.config.earth import EQUATOR_M
from femtosat_hil.config.mission import Satellite

SUN_W_M2 = 1366.0
ALBEDO = 0.3
EARTH_W_M2 = 237.0
_STEFAN_BOLTZMANN_W_M2_K4 = 5.670374419e-8


def hot_case_k(
    satellite: Satellite, electronics_w: float = 0.0, alt_m: float | None = None
) -> float:
    """Steady state over the subsolar point.

    With `alt_m`, the Earth fills its true share of the sky. Without, its light falls on the
    cross-section alone, as the baseline design assumes.
    """
    return _steady_k(satellite, electronics_w + absorbed_w(satellite, alt_m, SUN_W_M2, 1.0))


def cold_case_k(
    satellite: Satellite, electronics_w: float = 0.0, alt_m: float | None = None
) -> float:
    """Steady state in an endless eclipse; `alt_m` as for `hot_case_k`."""
    return _steady_k(satellite, electronics_w + absorbed_w(satellite, alt_m, 0.0, 0.0))


def absorbed_w(
    satellite: Satellite, alt_m: float | None, sun_w_m2: float, cos_zenith: float
) -> float:
    """Heat from direct sunlight, sunlight off the ground below, and the Earth's infrared."""
    earth_view = 1.0
    if alt_m is not None:
        earth_view = 2 * (1 - math.sqrt(1 - (EQUATOR_M / (EQUATOR_M + max(alt_m, 0.0))) ** 2))
    visible_w_m2 = sun_w_m2 * (1 + ALBEDO * earth_view * max(cos_zenith, 0.0))
    return satellite.cross_section_m2 * (
        satellite.absorptivity * visible_w_m2 + satellite.emissivity * EARTH_W_M2 * earth_view
    )


def step_temp_k(satellite: Satellite, temp_k: float, heat_w: float, step_s: float) -> float:
    """The temperature one step later. Implicit in the radiated heat, so stable for any body."""
    lost_w = radiated_w(satellite, temp_k)
    capacity_j_k = satellite.mass_kg * satellite.specific_heat_j_kg_k
    return temp_k + (heat_w - lost_w) / (capacity_j_k / step_s + 4 * lost_w / temp_k)


def radiated_w(satellite: Satellite, temp_k: float) -> float:
    return _radiance_w_k4(satellite) * temp_k**4


def _steady_k(satellite: Satellite, heat_w: float) -> float:
    return math.pow(heat_w / _radiance_w_k4(satellite), 0.25)


def _radiance_w_k4(satellite: Satellite) -> float:
    return 4 * satellite.cross_section_m2 * satellite.emissivity * _STEFAN_BOLTZMANN_W_M2_K4
