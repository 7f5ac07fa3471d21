import numpy as np
import pytest

from chip_rigs import FlashRig
from femtosat_hil.devices.flash.emulator.m25p64 import Tear

SECTOR = 0x10000
BLANK = b"\xff" * SECTOR
PATTERN = b"\x0f" * 200


@pytest.fixture
def rig():
    return FlashRig()


def zero_bits(data):
    return int(np.bitwise_count(~np.frombuffer(data, np.uint8)).sum())


def cut(rig, tear):
    rig.chip.tear = tear
    rig.power_cycle()
    rig.flash.probe()


def test_identity_and_status_repeat_while_clocked(rig):
    assert rig.send("9f 00 00 00 00") == "ff 20 20 17 20"
    assert rig.send("ab 00 00 00 00 00") == "ff ff ff ff 16 16"
    rig.send("06")
    assert rig.send("05 00 00") == "ff 02 02"
    rig.send("04")
    assert rig.send("05 00") == "ff 00"


def test_reads_wrap_at_the_top_and_ignore_bit_23(rig):
    rig.chip.memory[0], rig.chip.memory[-1] = 0x11, 0x22
    assert rig.send("03 ff ff ff 00 00") == "ff ff ff ff 22 11"
    assert rig.send("0b 7f ff ff 00 00 00") == "ff ff ff ff ff 22 11"


def test_programming_is_an_and(rig):
    rig.flash.program(0, b"\xf0\x55")
    rig.flash.program(0, b"\x3c\xff")
    assert rig.chip.memory[:3] == b"\x30\x55\xff"
    assert rig.violations() == []


def test_a_long_program_wraps_and_the_last_bytes_win(rig):
    rig.send("06")
    rig.send("02 00 01 ff" + "00 01" + "ff" * 254 + "aa")
    rig.flash.wait_ready(1)
    assert rig.chip.memory[0xFF:0x201] == b"\xff\x01" + b"\xff" * 254 + b"\xaa\xff"
    assert rig.violations() == ["PP of 257 bytes at 0x0001ff wraps within its page"]


@pytest.mark.parametrize(
    ("command", "busy_s", "current_a"),
    [
        ("02 00 00 00" + "00" * 256, 1.4e-3, 15e-3),
        ("02 00 00 00" + "00" * 128, 0.9e-3, 15e-3),
        ("d8 00 00 00", 1, 20e-3),
        ("c7", 68, 20e-3),
        ("01 00", 5e-3, 20e-3),
    ],
    ids=["page", "half page", "sector", "bulk", "status"],
)
def test_busy_time_and_energy(command, busy_s, current_a):
    rig = FlashRig(standby_a=0)
    rig.send("06")
    rig.send(command)
    rig.clock.sleep(busy_s * 0.99)
    assert rig.send("05 00") == "ff 03"
    rig.clock.sleep(busy_s * 0.02)
    assert rig.chip.energy_j(rig.clock.time_s) == pytest.approx(3.3 * current_a * busy_s)
    assert rig.send("05 00") == "ff 00"


@pytest.mark.parametrize(
    ("transfers", "message"),
    [
        (["02 00 00 00 00"], "PP without WREN"),
        (["d8 00 00 00"], "SE without WREN"),
        (["c7"], "BE without WREN"),
        (["01 1c"], "WRSR without WREN"),
        (["06 02 00 00 00 00"], "WREN with more bytes after it"),
        (["06", "02 00 00 00"], "PP with no data"),
        (["06", "d8 00 00 00 00"], "SE of 5 bytes, not 4"),
        (["06", "c7 00"], "BE with more bytes after it"),
        (["06", "01 1c 00"], "WRSR of 3 bytes, not 2"),
        (["06", "20 00 00 00"], "opcode 0x20 is not a command of this chip"),
        (["b9"], "opcode 0xb9 is not a command of this chip"),
    ],
)
def test_misuse_is_ignored_and_recorded(rig, transfers, message):
    rig.chip.memory[0] = 0x55
    for transfer in transfers:
        rig.send(transfer)
    assert not rig.flash.is_busy()
    assert rig.chip.memory[0] == 0x55
    assert rig.violations() == [message]


def test_a_read_begun_while_busy_is_dropped_though_it_ends_later(rig):
    rig.chip.memory[:4000] = bytes(4000)
    rig.send("06")
    rig.send("02 01 00 00 00")
    assert rig.flash.read(0, 4000) == b"\xff" * 4000
    assert rig.violations() == ["READ while a write is in progress"]
    assert rig.flash.read(SECTOR, 1) == b"\0"


def test_writes_are_locked_out_after_power_up(rig):
    rig.power_cycle()
    rig.flash.program(0, b"a")
    assert rig.flash.read(0, 1) == b"\xff"
    assert rig.violations() == ["WREN during the power-up write lockout"]


@pytest.mark.parametrize("bus", [{"mode": 1}, {"speed_hz": 21e6}, {"speed_hz": 51e6}])
def test_a_wrong_bus_setting_is_refused(bus):
    rig = FlashRig(**bus)
    rig.chip.memory[0] = 0
    assert rig.flash.read(0, 1) == b"\xff"
    assert rig.chip.violation_count == 1


@pytest.mark.parametrize(
    ("status", "first"), [("04", 0x7E0000), ("10", 0x700000), ("18", 0x400000)]
)
def test_protection_survives_power_loss_and_covers_the_top(rig, status, first):
    rig.send("06")
    rig.send("01" + status)
    rig.flash.wait_ready(1)
    cut(rig, None)
    rig.flash.program(first - 1, b"a")
    rig.flash.program(first, b"b")
    rig.flash.erase_sector(first)
    rig.send("c7")
    assert rig.flash.read(first - 1, 2) == b"a\xff"
    assert sum(rig.chip.erase_counts) == 0
    assert [message[:2] for message in rig.violations()] == ["PP", "SE", "BE"]


def test_before_erase_sees_what_is_about_to_go(rig):
    seen = []
    rig.chip.before_erase = lambda sector: seen.append((sector, rig.chip.memory[sector * SECTOR]))
    rig.flash.program(3 * SECTOR, b"\x42")
    rig.flash.erase_sector(3 * SECTOR)
    assert seen == [(3, 0x42)]


def torn_program(tear, seed):
    rig = FlashRig(seed)
    rig.send("06")
    rig.send("02 00 01 10" + PATTERN.hex())
    cut(rig, tear)
    return rig, rig.flash.read(0x110, 200)


@pytest.mark.parametrize("seed", range(3))
def test_torn_programs(seed):
    assert torn_program(Tear.NOTHING, seed)[1] == b"\xff" * 200
    assert torn_program(Tear.COMPLETE, seed)[1] == PATTERN

    done = torn_program(Tear.PREFIX, seed)[1].rstrip(b"\xff")
    assert PATTERN.startswith(done)
    assert done != PATTERN

    rig, data = torn_program(Tear.SUBSET, seed)
    assert all(byte & 0x0F == 0x0F for byte in data)
    assert 0 < zero_bits(data) == zero_bits(rig.chip.memory[:SECTOR]) < 800
    assert rig.flash.read(0x110, 200) == data

    rig, data = torn_program(Tear.STRAY, seed)
    assert zero_bits(data) < zero_bits(rig.chip.memory[:SECTOR]) <= zero_bits(data) + 4
    assert rig.chip.memory[SECTOR : 2 * SECTOR] == BLANK


def test_weak_bits_waver_until_programmed_or_erased():
    rig, data = torn_program(Tear.WEAK, 0)
    assert rig.flash.read(0x110, 200) != data
    rig.flash.program(0x110, PATTERN[:100])
    assert {rig.flash.read(0x110, 100) for _ in range(5)} == {PATTERN[:100]}
    assert len({rig.flash.read(0x110 + 100, 100) for _ in range(5)}) == 5
    rig.flash.erase_sector(0)
    assert rig.flash.read(0, SECTOR) == BLANK


@pytest.mark.parametrize(
    ("tear", "blank", "unchanged", "new_zeros"),
    [
        (Tear.NOTHING, False, True, False),
        (Tear.PREFIX, False, False, False),
        (Tear.SUBSET, False, False, False),
        (Tear.STRAY, False, False, True),
        (Tear.WEAK, True, False, False),
        (Tear.COMPLETE, True, False, False),
    ],
)
def test_torn_erases(rig, tear, blank, unchanged, new_zeros):
    old = b"\x0f" * SECTOR
    rig.chip.memory[: 2 * SECTOR] = old * 2
    rig.flash.start_sector_erase(0)
    cut(rig, tear)
    data = rig.flash.read(0, SECTOR)
    assert (data == BLANK, data == old) == (blank, unchanged)
    assert (np.frombuffer(data, np.uint8) & 0x0F != 0x0F).any() == new_zeros
    assert rig.chip.memory[SECTOR : 2 * SECTOR] == old


@pytest.mark.parametrize("erased_again", [False, True])
def test_data_fades_in_a_sector_whose_erase_was_cut(rig, erased_again):
    rig.flash.start_sector_erase(0)
    cut(rig, Tear.WEAK)
    if erased_again:
        rig.flash.erase_sector(0)
    rig.flash.program(0, PATTERN)
    assert rig.flash.read(0, 200) == PATTERN
    rig.flash.program(256, b"next")
    assert (rig.flash.read(0, 200) == PATTERN) == erased_again


def test_a_cut_after_the_cycle_tears_nothing(rig):
    rig.send("06")
    rig.send("02 00 00 00 12")
    rig.clock.sleep(0.01)
    cut(rig, Tear.NOTHING)
    assert rig.chip.memory[0] == 0x12


def test_a_torn_status_write_mixes_old_and_new_bits(rig):
    snapshot, outcomes = rig.chip.snapshot(rig.clock.time_s), set()
    for _ in range(40):
        rig.chip.restore(snapshot, rig.clock.time_s)
        rig.send("06")
        rig.send("01 0c")
        cut(rig, None)
        outcomes.add(rig.flash.read_status())
    assert outcomes == {0x00, 0x04, 0x08, 0x0C}


def test_snapshots_nest_and_can_be_restored_at_any_time(rig):
    chip, flash, clock = rig.chip, rig.flash, rig.clock
    chip.memory[:4] = b"load"
    flash.start_sector_erase(SECTOR)
    outer, operations = chip.snapshot(clock.time_s), chip.operation_count
    cut(rig, Tear.STRAY)
    inner, torn = chip.snapshot(clock.time_s), bytes(chip.memory[: 2 * SECTOR])
    rig.start("writes_refused", 1)
    flash.erase_all()

    chip.restore(inner, clock.time_s)
    assert chip.memory[: 2 * SECTOR] == torn
    chip.restore(outer, clock.time_s)
    assert chip.memory[: 2 * SECTOR] == b"load" + BLANK[4:] + BLANK
    assert (chip.operation_count, sum(chip.erase_counts)) == (operations, 1)
    assert flash.is_busy()
    flash.wait_ready(1.01)
    flash.program(SECTOR, PATTERN)
    flash.program(SECTOR + 256, b"next")
    assert flash.read(SECTOR, 200) == PATTERN


def test_upsets_strike_programmed_pages_only(rig):
    rig.start("upset", amount=5)
    assert zero_bits(rig.chip.memory) == 0
    rig.flash.program(0x123400, bytes(256))
    rig.start("upset", amount=7)
    assert zero_bits(rig.chip.memory) == zero_bits(rig.flash.read(0x123400, 256)) == 2048 - 7


@pytest.mark.parametrize("seed", range(4))
def test_a_stuck_bit_lies_in_the_next_page(seed):
    rig = FlashRig(seed)

    def wrong_bits():
        rig.flash.erase_sector(SECTOR)
        stuck_low = zero_bits(rig.flash.read(SECTOR + 256, 256))
        rig.flash.program(SECTOR + 256, bytes(256))
        return stuck_low + 2048 - zero_bits(rig.flash.read(SECTOR + 256, 256))

    rig.flash.program(SECTOR, b"a")
    rig.start("stuck_bit")
    assert wrong_bits() == 1
    rig.end("stuck_bit")
    assert wrong_bits() == 0


def test_sector_faults_default_to_where_the_log_is(rig):
    rig.chip.memory[6 * SECTOR] = 0
    rig.flash.program(5 * SECTOR, b"a")
    rig.start("writes_refused")
    rig.start("erase_fails")
    for faulty in (True, False):
        rig.flash.program(5 * SECTOR + 1, b"b")
        rig.flash.program(4 * SECTOR, b"c")
        rig.flash.erase_sector(6 * SECTOR)
        found = b"".join(rig.flash.read(a, 1) for a in (4 * SECTOR, 5 * SECTOR + 1, 6 * SECTOR))
        assert found == (b"c\xff\x00" if faulty else b"cb\xff")
        rig.end("writes_refused")
        rig.end("erase_fails")
    assert rig.violations() == []


@pytest.mark.parametrize("fault", ["dead", "stuck_busy"])
def test_a_wren_lost_to_a_fault_excuses_one_write(rig, fault):
    rig.start(fault)
    rig.send("06")
    rig.end(fault)
    rig.send("02 00 00 00 00")
    assert rig.violations() == []
    rig.send("02 00 00 00 00")
    assert rig.violations() == ["PP without WREN"]


def test_overlapping_faults_each_have_to_end(rig):
    rig.start("dead")
    rig.start("dead")
    rig.end("dead")
    assert rig.send("05 00") == "ff ff"
    rig.end("dead")
    assert rig.send("05 00") == "ff 00"
