"""The track alone, shown one made-up fix a second."""

import math

import numpy as np

from femtosat_drivers.fix import Fix
from femtosat_firmware.geometry import fall
from femtosat_firmware.track import Track
from femtosat_hil.world.geodesy import to_geodetic


def orbit(seconds, climb_m_s=0.0, speed_m_s=7244.5):
    """Free fall along the equator from 300 km, where a circle keeps its height."""
    state = (6_678_137.0, 0.0, 0.0), (climb_m_s, speed_m_s, 0.0)
    return np.array([(state := fall(*state))[0] for _ in range(seconds)])


def level(seconds, speed_m_s, alt_m):
    """Along the equator at one height, whether or not anything could."""
    radius_m = 6_378_137.0 + alt_m
    angle = np.arange(seconds) * speed_m_s / radius_m
    return radius_m * np.column_stack([np.cos(angle), np.sin(angle), np.zeros(seconds)])


def fixes_of(path_m, sigma_m=3.0, seed=0):
    noisy_m = np.random.default_rng(seed).normal(path_m, sigma_m)
    places = np.column_stack(to_geodetic(noisy_m)).tolist()
    return [Fix(0.0, lat, lon, round(alt, 1), round(alt, 1), 8) for lat, lon, alt in places]


def held(fixes, start):
    """With the height of the fix before `start`, from there on."""
    alt_m = fixes[start - 1].alt_hae_m
    return fixes[:start] + [fix._replace(alt_hae_m=alt_m, alt_msl_m=alt_m) for fix in fixes[start:]]


def follow(fixes, path_m):
    """The track, and the error of each position that it gave, by second. None is no fix."""
    track, errors_m = Track(3600), {}
    for second, (fix, true_m) in enumerate(zip(fixes, path_m, strict=True)):
        track.next_second()
        if fix and track.hear_fix(fix, 0.0):
            errors_m[second] = math.dist(track.position_m, true_m)
    return track, errors_m
