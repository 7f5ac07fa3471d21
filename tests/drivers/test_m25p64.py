import random

import pytest

from chip_rigs import FlashRig, FlatLine
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.m25p64 import M25P64, Status
from femtosat_hil.board.clock import VirtualClock

WORST_TIMES = {
    "page_program_s": 5e-3,
    "sector_erase_s": 3,
    "bulk_erase_s": 160,
    "status_write_s": 15e-3,
}


@pytest.fixture(params=[{}, WORST_TIMES], ids=["typical", "slowest"])
def rig(request):
    rig = FlashRig(wait_s=0, **request.param)
    assert rig.chip.operation_count == 0
    rig.flash.probe()
    yield rig
    assert rig.violations() == []


def test_probe_leaves_writes_disabled(rig):
    assert rig.flash.read_status() == Status(0)
    assert rig.flash.read_id() == b"\x20\x20\x17"
    assert rig.flash.read_signature() == 0x16


@pytest.mark.parametrize(("level", "message"), [(0xFF, "does not answer"), (0x00, "id is 00 00")])
def test_probe_finds_no_chip(level, message):
    with pytest.raises(DeviceError, match=message):
        M25P64(FlatLine(level), VirtualClock()).probe()


def test_probe_finds_a_chip_that_cannot_be_written():
    with pytest.raises(DeviceError, match="ignores write enable"):
        FlashRig(wait_s=0, write_lockout_s=0.02).flash.probe()


def test_probe_does_not_disturb_an_erase(rig):
    rig.flash.start_sector_erase(0)
    with pytest.raises(DeviceError, match="busy"):
        rig.flash.probe()


def test_program_changes_only_its_bytes(rig):
    rig.flash.program(0x7FFF00, bytes(range(256)))
    rig.flash.program(0x0123FE, b"ab")
    assert rig.chip.memory[-256:] == bytes(range(256))
    assert rig.flash.read(0x0123FD, 4) == b"\xffab\xff"


@pytest.mark.parametrize("count", [1, 18, 256])
def test_a_typical_program_polls_once(count):
    rig = FlashRig()
    rig.flash.program(0, bytes(count))
    assert rig.chip.operation_count == 3


@pytest.mark.parametrize(("count", "transfers"), [(0, 1), (4092, 1), (4093, 2), (20_000, 5)])
def test_reads_of_any_length(rig, count, transfers):
    data = rig.chip.memory[0xFF80 : 0xFF80 + count] = random.Random(1).randbytes(count)
    before = rig.chip.operation_count
    assert rig.flash.read(0xFF80, count) == data
    assert rig.chip.operation_count - before == transfers
    assert rig.flash.fast_read(0xFF80, count) == data


def test_erase_runs_in_the_background_and_clears_one_sector(rig):
    rig.chip.memory[:0x30000] = bytes(0x30000)
    started_s = rig.clock.now()
    rig.flash.start_sector_erase(0x1ABCD)
    assert rig.flash.is_busy()
    assert rig.clock.now() - started_s < 1e-4
    rig.flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
    assert rig.flash.read(0xFFFF, 0x10002) == b"\0" + b"\xff" * 0x10000 + b"\0"


def test_erase_all(rig):
    rig.chip.memory[::0x1000] = bytes(0x800)
    rig.flash.erase_all()
    assert 0 not in rig.chip.memory
    assert rig.chip.erase_counts == [1] * 128


def test_protection(rig):
    rig.flash.protect(8, lock=True)
    assert rig.flash.protected_sectors() == range(120, 128)
    assert rig.flash.read_status() == 0x8C
    with pytest.raises(DeviceError, match="protected"):
        rig.flash.erase_all()
    rig.chip.set_write_protect(False, rig.clock.time_s)
    with pytest.raises(DeviceError, match="W# pin"):
        rig.flash.protect(0)
    rig.chip.set_write_protect(True, rig.clock.time_s)
    rig.flash.protect(0)
    assert not rig.flash.protected_sectors()


@pytest.mark.parametrize(("fault", "message"), [("stuck_busy", "busy.*supply"), ("dead", "answer")])
def test_a_broken_chip_costs_a_bounded_wait_and_then_recovers(rig, fault, message):
    rig.start(fault)
    started_s = rig.clock.now()
    with pytest.raises(DeviceError, match=message):
        rig.flash.program(0, b"x")
    with pytest.raises(DeviceError, match=message):
        rig.flash.erase_sector(0)
    assert rig.clock.now() - started_s < 3.31
    rig.end(fault)
    rig.flash.probe()
    rig.flash.program(1, b"y")
    assert rig.flash.read(0, 2) == b"\xffy"


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("read", (-1, 1)),
        ("read", (0, -1)),
        ("read", (0x7FFFFF, 2)),
        ("fast_read", (0x7FFFFF, 2)),
        ("program", (0xFF, b"ab")),
        ("program", (0, b"")),
        ("program", (0x800000, b"a")),
        ("erase_sector", (0x800000,)),
        ("protect", (3,)),
    ],
)
def test_a_mistaken_call_never_reaches_the_bus(method, arguments):
    rig = FlashRig()
    with pytest.raises(ValueError, match=r"outside|one page|one of"):
        getattr(rig.flash, method)(*arguments)
    assert rig.chip.operation_count == 0
