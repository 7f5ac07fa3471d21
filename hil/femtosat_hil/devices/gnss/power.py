"""What the receiver draws on a duty cycle, and how long it takes to wake."""

import functools
from typing import NamedTuple

from femtosat_hil.config.flight import Flight
from femtosat_hil.devices.contract import Surroundings, metered_w
from femtosat_hil.devices.gnss.emulator.venus838 import Venus838Emulator
from femtosat_hil.devices.gnss.table import Gnss


class Receiver(NamedTuple):
    searching_w: float
    tracking_w: float
    backup_w: float
    wake_s: int


def mean_draw_w(table: Gnss, flight: Flight) -> float:
    period_s, off_s = flight.gnss_period_s, _off_s(flight)
    receiver = metered(table, off_s)
    if table.emulator.cocom:
        return receiver.searching_w  # With no fix, the flight software never lets it rest.
    searching_s = min(receiver.wake_s, period_s - off_s)
    tracking_s = period_s - off_s - searching_s
    on_j = searching_s * receiver.searching_w + tracking_s * receiver.tracking_w
    return (on_j + off_s * receiver.backup_w) / period_s


def wake_s(table: Gnss, flight: Flight) -> int:
    """From switching the receiver on to its first fix, in each period; 0 if it is never off."""
    return metered(table, _off_s(flight)).wake_s


def _off_s(flight: Flight) -> int:
    return flight.gnss_period_s - (flight.gnss_on_s or flight.gnss_period_s)


@functools.lru_cache
def metered(section: Gnss, off_s: int) -> Receiver:
    """The emulator's own figures, when it wakes after `off_s`."""
    stand = Surroundings.test_stand()
    chip = Venus838Emulator(section, stand.world, stand.random(""))

    def first_fix_s(now_s: int) -> int:
        while chip.take_pulse(now_s) is None:
            now_s += 1
        return now_s

    searching_w = metered_w(chip, 0)
    fixed_s = first_fix_s(1)
    tracking_w = metered_w(chip, fixed_s)
    if not off_s:
        return Receiver(searching_w, tracking_w, 0.0, 0)
    chip.set_main_supply(False, fixed_s + 0.5)
    backup_w = metered_w(chip, fixed_s + 0.5)
    on_s = fixed_s + 1 + off_s
    chip.set_main_supply(True, on_s + 0.01)  # The flight loop switches just after its tick.
    return Receiver(searching_w, tracking_w, backup_w, first_fix_s(on_s + 1) - on_s)
