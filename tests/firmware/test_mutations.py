"""Breaks the flight code on purpose, to show that the checks can fail."""

import pytest
from power_cuts import run_case, single_cuts

from femtosat_drivers import m25p64
from femtosat_firmware import (
    backlog,
    downlink,
    flight,
    mount,
    page,
    recorder,
    ring,
    track,
    watchdog,
)
from femtosat_firmware.record import Record
from femtosat_hil.devices.flash.emulator.cells import Tear
from femtosat_tools.campaign.invariants import broken_invariants
from flight_rig import flown

pytestmark = pytest.mark.slow


def complaints(*faults):
    return "\n".join(broken_invariants(flown(400, *faults)))


def sweep(stage, tear):
    return [case for case in single_cuts(stage) if case.cuts[0].tear is tear][::-1]


def finds(complaint, cases):
    return any(complaint in str(run_case(case).failures) for case in cases)


def test_no_write_enable(monkeypatch):
    program = m25p64.M25P64.program

    def without_wren(self, address, data):
        with monkeypatch.context() as patch:
            patch.setattr(m25p64, "_WREN", b"\x04")
            program(self, address, data)

    monkeypatch.setattr(m25p64.M25P64, "program", without_wren)
    assert "PP without WREN" in complaints()


def test_no_erase_after_a_cut_when_the_sector_looks_blank(monkeypatch):
    erase = ring.Ring.erase_head_sector

    def only_if_needed(self):
        blank = not self.erasing and self.read(self.head, 0, 256) == page.BLANK_PAGE
        return (blank and self._clock.now() > 0.4 and self.head % 256 == 0 < self.head) or erase(
            self
        )

    cases = sweep("ring wrap", Tear.WEAK)
    monkeypatch.setattr(ring.Ring, "erase_head_sector", only_if_needed)
    assert finds("records lost", cases)


def test_trusting_a_torn_record(monkeypatch):
    monkeypatch.setattr(mount, "salvage", lambda torn: torn[:223] if torn[255] != 0xFF else None)
    assert finds("never packed", sweep("first boot", Tear.SUBSET))


def test_not_recovering_the_open_page(monkeypatch):
    monkeypatch.setattr(mount, "salvage", lambda page: None)
    assert finds("records lost", sweep("first boot", Tear.NOTHING))


def test_swapped_fields(monkeypatch):
    monkeypatch.setattr(flight, "Record", lambda a, t, x, y, z, time: Record(a, t, x, z, y, time))
    assert "position is far from the truth" in complaints()


def test_not_carrying_a_fix_to_the_tick(monkeypatch):
    monkeypatch.setattr(track.Track, "_carried", lambda self, fix_m, lead_s: fix_m)
    assert "position is far from the truth" in complaints()


@pytest.mark.parametrize("fault", [(), ({"kind": "computer.hang", "at_s": 50, "index": 2},)])
def test_a_watchdog_that_ignores_the_tasks(monkeypatch, fault):
    feed = (lambda self, task: self._feed()) if fault else (lambda self, task: None)
    monkeypatch.setattr(watchdog.Watchdog, "check_in", feed)
    assert ("never reset" if fault else "watchdog fired") in complaints(*fault)


def every_other(self, round_number):
    self._cursors[round_number] = min(self._cursors[round_number] + 2, self._ring.head)


def an_hour_out(accel, temp, x, y, z, time):
    return Record(accel, temp, x, y, z, time + 360_000 * (y == 0))


CUT = {"kind": "power.cut", "at_s": 103.8}
NO_FIX = {"kind": "gnss.no_fix", "at_s": 100, "duration_s": 10}


@pytest.mark.parametrize(
    ("owner", "name", "broken", "faults", "complaint"),
    [
        (downlink.Downlink, "work", lambda *_: None, [], "nothing was sent in the pass"),
        (backlog.Backlog, "advance", every_other, [], "passed over records"),
        (recorder, "mount", lambda ring: mount.Mount(), [CUT], "missing with no cause"),
        (mount, "salvage", lambda torn: None, [CUT], "resets lost"),
        (ring.Ring, "program", lambda self, *_: self._abandon_page(), [], "with no cause"),
        (flight, "Record", lambda a, t, *rest: Record(t, a, *rest), [], "acceleration is far"),
        (flight, "Record", an_hour_out, [NO_FIX], "time is far"),
    ],
    ids=["mute", "skips", "never mounts", "no salvage", "never stores", "swapped", "misdated"],
)
def test_the_invariants_see_what_the_accounting_could_excuse(
    monkeypatch, owner, name, broken, faults, complaint
):
    monkeypatch.setattr(owner, name, broken)
    assert complaint in complaints(*faults)
