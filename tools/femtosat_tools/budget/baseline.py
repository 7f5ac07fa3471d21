"""The baseline design's inputs, and what it states to follow from them."""

from femtosat_hil.config.mission import SVALBARD, Satellite
from femtosat_hil.devices.radio.table import Radio

SATELLITE = Satellite(mass_kg=0.1, radius_m=0.05, emissivity=0.08, absorptivity=0.05)
PERIOD_S = 90.5 * 60
MISSION_S = 7 * 86_400

RECORD_BITS = 19 + 15 + 69 + 30
OVERHEAD = 0.2
FLASH_BITS = 64 * 2**20

STATION = SVALBARD
IN_VIEW_S_PER_DAY = 3606
PASS_S = 240
RADIO = Radio(frequency_hz=960e6, bit_rate=58_000, power_dbw=-17, antenna_gain_dbi=0)
RANGE_M = 1e6
BIT_ERROR_RATE = 1e-6

BATTERY_WH = 3.6 * 8.5
DRAWS_W = {
    "accelerometers": 0.036,
    "gnss": 0.050,
    "computer": 0.002,
    "flash": 0.029,
    "radio": 0.065,
}

DEVICES_KG = 0.0575
AEROGEL_KG_M3 = 100.0

DRAG_COEFFICIENT = 2.0
DENSITY_KG_M3 = 7.35e-12
SPEED_M_S = 7800.0
ACCURACY_M_S2 = 1e-6

# These do not follow from the inputs above, so they are shown beside what does.
STATED_BITS_PER_DAY = 13.87e6
STATED_FLASH_HOLDS_S = MISSION_S
STATED_HOT_CASE_K = 327.0
STATED_DRAG_M_S2 = 3.5e-6
