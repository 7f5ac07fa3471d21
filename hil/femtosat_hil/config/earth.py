"""The WGS-84 constants, with which an orbit's table is checked and the world is built."""

EQUATOR_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
EARTH_RATE_RAD_S = 7.292115e-5
GM_M3_S2 = 3.986004418e14
