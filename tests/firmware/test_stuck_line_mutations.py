"""Takes out each defence against a stuck line or a stale value, to show that a test then fails.

Each case passes, with the defence in, in test_stuck_lines.py.
"""

from functools import partial
from math import inf

import pytest

import stuck_rig as cases
from femtosat_drivers import tmp117
from femtosat_firmware import minutes, ring, sensors, thermometers
from femtosat_firmware.thermometers import Thermometer, Thermometers
from stuck_rig import ALL, READ, STABILISED, held_results, level

X = {"thermometer_x"}


def nothing(*_):
    return None


def frozen(addresses, devices, for_s, **tables):
    lie = held_results(*addresses)
    cases.lie_is_caught("i2c", lie, devices, for_s=for_s, within=(0.6, 5e-3), **tables)


def no_second_look(self):
    counts = int.from_bytes(self._read(tmp117.Register.TEMP_RESULT), signed=True)
    if counts in (0, -1):
        self._check_id()
    self._counts = counts
    return counts


def last_temperature(self, tick, read_k=Thermometers.read_k):
    temp_k, temps_k = read_k(self, tick)
    if temp_k is not None:
        self.last = temp_k, temps_k
    return getattr(self, "last", (temp_k, temps_k))


def only_configure(self):
    self._sensor.configure()
    self.health.worked()


def trust_the_landmark_alone(self, address, data):
    if ring._is_uniform(data) and data[0] != 0xFF and self._reads_are_stuck():
        raise ring.DeviceError("stuck")


def unchecked_read(self, position, offset, count):
    return self._flash.read(position % self._pages * 256 + offset, count)


def interrupted_by(kind, **keys):
    return partial(cases.old_result_is_not_believed_after, {"kind": kind, "at_s": 8, **keys})


def stuck_in_a_pass(offset, lie):
    return lambda: cases.backlog_is_sent_whole(cases.from_read_at(offset, lie))


MUTATIONS = {
    "no id after zeros": (
        tmp117.Tmp117,
        "_check_id",
        nothing,
        partial(cases.lie_is_caught, "i2c", level(0), X, **STABILISED),
    ),
    "no second look at zero": (
        tmp117.Tmp117,
        "_read_result",
        no_second_look,
        lambda: cases.glitch_is_not_recorded("i2c", level(0), 1, **STABILISED),
    ),
    "a stale temperature": (
        Thermometers,
        "read_k",
        last_temperature,
        partial(cases.stuck_sda_is_left_blank, 0, 10),
    ),
    "no comparison": (thermometers, "_PARTED_K", inf, partial(frozen, [0x48], X, 55)),
    "a leap believed": (
        thermometers,
        "_LEAPT_K",
        inf,
        partial(cases.lie_is_caught, "i2c", cases.y_reads(0x55), {"thermometer_y"}),
    ),
    "no count of repeats": (
        thermometers,
        "_LONGEST_REPEAT",
        10**9,
        partial(frozen, [0x48], X, 83, **STABILISED),
    ),
    "no joint count": (
        Thermometers,
        "_challenge",
        nothing,
        partial(frozen, [0x48, 0x49, 0x4A], ALL, 30),
    ),
    "no proof after a reset": (
        Thermometer,
        "_start",
        only_configure,
        interrupted_by("computer.watchdog_reset"),
    ),
    "no proof after a failure": (
        Thermometer,
        "_start",
        only_configure,
        interrupted_by("thermometer.no_ack", duration_s=1.5),
    ),
    "means kept": (minutes.Minutes, "retract", nothing, cases.frozen_minute_is_withdrawn),
    "no offsets": (
        thermometers,
        "_LEARNING_GAIN",
        0,
        partial(cases.stand_in_is_corrected_for_its_offset, 0.035),
    ),
    "a frame for another axis": (
        sensors,
        "_NOISE_REACH_V",
        inf,
        cases.last_frame_is_not_taken_for_the_next_axis,
    ),
    "a frozen frame believed once": (
        sensors,
        "_FROZEN_REPEATS",
        0,
        partial(cases.lie_is_caught, "adc", cases.no_volts, {"adc"}),
    ),
    "zeros taken for no log": (
        ring.Ring,
        "_confirm_if_uniform",
        nothing,
        partial(cases.log_is_kept, level(0, READ), from_transfer=0),
    ),
    "sectors blamed": (
        ring.Ring,
        "_reads_are_stuck",
        nothing,
        partial(cases.log_is_kept, level(0xFF, READ)),
    ),
    "no second look at a page": (
        ring.Ring,
        "_confirm_if_uniform",
        trust_the_landmark_alone,
        partial(cases.log_is_kept, level(0), from_transfer=9, transfers=1),
    ),
    "zeros sent": (ring.Ring, "read", unchecked_read, stuck_in_a_pass(96, level(0))),
    "passed over": (ring.Ring, "read", unchecked_read, stuck_in_a_pass(223, level(0xFF, READ))),
}


@pytest.mark.parametrize("mutation", MUTATIONS)
def test_without_a_defence_its_case_fails(monkeypatch, mutation):
    owner, name, broken, case = MUTATIONS[mutation]
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError):
        case()
