import pytest

from femtosat_firmware.backlog import pages_in
from femtosat_firmware.open_packet import OpenPacket
from femtosat_firmware.packet import SLOTS, science_packet, science_slots
from femtosat_firmware.page import BLANK_PAGE, PAGE_BYTES, PAGES_PER_SECTOR, salvage
from femtosat_firmware.record import EMPTY_SLOT
from femtosat_hil import load_bench
from flight_rig import LogRig, flying, numbered_record

SECTOR_RECORDS = (PAGES_PER_SECTOR - 1) * SLOTS
RECORDS = [numbered_record(n) for n in range(4 * SECTOR_RECORDS + 100)]


def fill(rig, count, start=0):
    for record in RECORDS[start : start + count]:
        rig.add(record)


def open_page(count):
    packet, page = OpenPacket(7), bytearray(BLANK_PAGE)
    for slot in range(count):
        packet.add(RECORDS[slot])
    for slot in range(count):
        offset, data = packet.piece(slot)
        for n, byte in enumerate(data, offset):
            page[n] &= byte
    return page


@pytest.mark.parametrize("count", range(1, SLOTS))
def test_an_open_page_gives_up_every_pair_that_was_followed(count):
    trusted = (count - 1) // 2 * 2
    expected = science_packet(7, 0, RECORDS[:trusted]) if trusted else None
    assert salvage(bytes(open_page(count))) == expected


def test_no_single_upset_in_an_open_page_gives_a_wrong_record():
    page = open_page(8)
    for bit in range(8 * PAGE_BYTES):
        upset = bytearray(page)
        upset[bit // 8] ^= 1 << bit % 8
        packet = salvage(bytes(upset))
        assert packet is None or set(science_slots(packet)) <= {*RECORDS[:8], EMPTY_SLOT}


def test_the_ring_holds_four_and_a_half_days():
    full_sectors = load_bench().flight.log_sectors - 1
    assert full_sectors * (PAGES_PER_SECTOR - 1) > pages_in(4.5 * 86_400)


def test_the_ring_wraps_evenly_and_keeps_the_newest_records():
    rig = LogRig()
    fill(rig, len(RECORDS))
    kept = rig.stored()
    assert rig.chip.erase_counts[:4] == [2, 2, 1, 0]
    assert len(kept) > 2 * SECTOR_RECORDS
    first = RECORDS.index(kept[0])
    assert kept == RECORDS[first : len(RECORDS) // SLOTS * SLOTS]
    assert not rig.chip.violations


def test_boot_reads_at_most_64_kib_of_a_full_ring():
    rig = LogRig(sectors=127)
    fill(rig, 200 * SLOTS)
    head = rig.ring.head
    # Only the first page of a sector matters to the search; give every sector one to read.
    for sector in range(1, 127):
        rig.chip.memory[sector << 16 : (sector << 16) + 256] = rig.chip.memory[:256]
    # The worst case for the look-back: nothing legible near the head.
    for page in range(head - 100, head):
        rig.chip.memory[page * 256 : page * 256 + 100] = bytes(100)
    moved = []
    transfer = rig.flash._transfer
    rig.flash._transfer = lambda data: moved.append(len(data)) or transfer(data)
    rig.boot()
    assert rig.ring.head == head
    assert 32_000 < sum(moved) <= 65_536


def test_a_reboot_carries_on_the_counts_and_the_log():
    rig = LogRig()
    fill(rig, 2 * SLOTS + 5)
    rig.power_cycle()
    rig.boot()
    fill(rig, SLOTS, start=100)
    assert rig.recorder.boot_count == 2
    assert rig.recorder.status()["science_sequence"] == 4
    assert rig.stored() == RECORDS[: 2 * SLOTS + 4] + RECORDS[100 : 100 + SLOTS]


@pytest.mark.parametrize("fault", ["erase_fails", "writes_refused"])
def test_a_bad_sector_is_skipped_at_no_cost(fault):
    rig = LogRig(sectors=4)
    rig.chip.memory[1 << 16 : 2 << 16] = bytes(range(256)) * 256
    rig.chip.start_fault(fault, 0, 1, 0)
    fill(rig, SECTOR_RECORDS + 2 * SLOTS)
    assert rig.ring.bad_sectors == 1
    assert rig.stored() == RECORDS[: SECTOR_RECORDS + 2 * SLOTS]
    rig.boot()
    assert rig.ring.head // PAGES_PER_SECTOR == 2


def test_a_page_that_reads_back_wrong_is_written_again():
    rig = LogRig()
    fill(rig, 5)
    rig.chip.memory[rig.ring.head * PAGE_BYTES + 150] = 0
    fill(rig, 2 * SLOTS - 5, start=5)
    assert rig.stored() == RECORDS[: 2 * SLOTS]


def test_with_no_flash_packets_go_out_live_and_logging_resumes():
    rig = LogRig()
    fill(rig, SLOTS + 3)
    rig.chip.start_fault("dead", rig.clock.time_s, None, 0)
    fill(rig, 2 * SLOTS - 3, start=SLOTS + 3)
    rig.chip.end_fault("dead", rig.clock.time_s, None)
    fill(rig, 4 * SLOTS, start=3 * SLOTS)
    assert rig.stored()[: SLOTS + 2] == RECORDS[: SLOTS + 2]  # The page left open is recovered.
    live = [record for packet in rig.live for record in science_slots(packet)]
    assert live[: 2 * SLOTS] == RECORDS[SLOTS : 3 * SLOTS]
    assert set(live + rig.stored()) == set(RECORDS[: 7 * SLOTS])
    assert rig.stored()[-SLOTS:] == RECORDS[6 * SLOTS : 7 * SLOTS]


def test_each_record_is_in_flash_within_its_own_second_or_queued_behind_an_erase():
    bench = flying(flash={"emulator": {"sector_erase_s": 3.0}})
    memory, late = bench.emulators.flash.memory, []
    for second in range(1, 600):
        bench.computer.run_until(second + 0.5)
        assert bench.time_s < second + 1
        pages = (memory[n : n + 223] for n in range(0, 60 * PAGE_BYTES, PAGE_BYTES))
        newest = bench.computer.ledger.packed_records()[-1]
        if not any(newest in science_slots(page) for page in pages if page[0] != 0xFF):
            late.append(second)
    assert late == [1, 2]
    assert len(bench.records) == 599


def test_write_protection_left_on_the_chip_is_lifted():
    rig = LogRig()
    rig.settle()
    rig.flash.protect(128)
    rig.boot()
    fill(rig, SLOTS)
    assert rig.stored() == RECORDS[:SLOTS]


@pytest.mark.parametrize("transfers", [4, 9, 11, 12, 30, 300, 505, 512])
def test_a_flash_that_drops_out_during_the_search_is_not_taken_for_blank(transfers):
    rig = LogRig()
    fill(rig, SECTOR_RECORDS + 5 * SLOTS)
    head, count = rig.ring.head, iter(range(10**6))

    def drop_out():
        step = next(count) - transfers
        if step == 0:
            rig.chip.start_fault("dead", rig.clock.time_s, None, 0)
        elif step == 2:
            rig.chip.end_fault("dead", rig.clock.time_s, None)

    rig.spi.on_transfer = drop_out
    rig.boot()
    fill(rig, SLOTS, start=SECTOR_RECORDS + 5 * SLOTS)
    assert (rig.recorder.boot_count, rig.ring.head) == (2, head + 2)
    assert rig.stored() == RECORDS[: SECTOR_RECORDS + 6 * SLOTS]


def test_a_sector_whose_first_page_is_illegible_is_not_erased():
    rig = LogRig()
    fill(rig, SECTOR_RECORDS + 5 * SLOTS)
    rig.recorder.request_housekeeping()
    rig.settle()
    rig.chip.memory[0x10020:0x10040] = b"\x55" * 32
    rig.boot()
    rig.settle()
    assert rig.stored() == RECORDS[: SECTOR_RECORDS + 5 * SLOTS]


def test_a_packet_outlasts_a_flash_that_fails_just_as_it_closes():
    rig = LogRig()
    fill(rig, SLOTS - 1)
    rig.chip.start_fault("dead", rig.clock.time_s, None, 0)
    fill(rig, 1, start=SLOTS - 1)
    rig.chip.end_fault("dead", rig.clock.time_s, None)
    fill(rig, SLOTS, start=SLOTS)
    assert (rig.stored(), rig.live) == (RECORDS[: 2 * SLOTS], [])


def test_a_chip_that_erases_but_will_not_program_is_not_wiped_and_is_still_read():
    rig = LogRig(sectors=20)
    fill(rig, 10 * SLOTS)
    for sector in range(20):
        rig.chip.start_fault("writes_refused", rig.clock.time_s, sector, 0)
    fill(rig, 3000, start=10 * SLOTS)
    assert rig.stored()[: 10 * SLOTS] == RECORDS[: 10 * SLOTS]
    assert rig.ring.bad_sectors == 8
    assert rig.recorder.readable
