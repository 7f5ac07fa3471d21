"""Flights in which a bus's replies are replaced, and what must be true of them.

Each `*_is_*` function flies one case and asserts on it, so that a mutation can be shown to fail.
"""

import functools
from dataclasses import replace

import numpy as np

from femtosat_firmware.fields import unpack_fields
from femtosat_firmware.frame import MARKER, randomise
from femtosat_firmware.housekeeping import MEAN_MISSING, MINUTE_BITS, MINUTE_FIELDS
from femtosat_firmware.packet import SLOTS
from femtosat_firmware.page import PAGES_PER_SECTOR
from femtosat_firmware.record import ACCEL_MISSING, TEMP_MISSING
from femtosat_firmware.reed_solomon import parity
from femtosat_hil import Bench, load_bench
from femtosat_hil.bench import make_world
from femtosat_hil.bench_file.loading import merged
from flight_rig import EARLY_PASS, LogRig, numbered_record

READ, RDSR, RDATA1 = 0x03, 0x05, 0x12
ALL = {f"thermometer_{axis}" for axis in "xyz"}
STABILISED = {"satellite": {"stabilised": True}}


class Tap:
    """While `lie` is set, each reply becomes `lie(reply, *request)`."""

    def __init__(self, bus):
        self.lie = None
        self.requests = []
        self._transfer = bus.transfer

    def transfer(self, *request):
        self.requests.append(request)
        reply = self._transfer(*request)
        return self.lie(reply, *request) if self.lie else reply


def level(byte, opcode=None):
    """Every reply is this byte, or on SPI only the replies to one command."""
    return lambda reply, sent, *_: (
        bytes([byte]) * len(reply) if opcode is None or sent[0] == opcode else reply
    )


def y_reads(byte):
    return lambda reply, address, *_: bytes([byte]) * len(reply) if address == 0x49 else reply


def no_volts(reply, sent):
    """An ADC frame that is marked new and has a good checksum."""
    return bytes.fromhex("00 40 00000000 9b 000000") if sent[0] == RDATA1 else reply


def held_results(*addresses):
    held = {}
    return lambda reply, address, sent, _: (
        held.setdefault(address, reply) if address in addresses and sent == b"\0" else reply
    )


def for_transfers(count, lie):
    left = iter(range(count))
    return lambda reply, *request: reply if next(left, None) is None else lie(reply, *request)


@functools.cache
def _orbit():
    return make_world(load_bench(**EARLY_PASS))


def tapped(port, **tables):
    def tap(board):
        return replace(board, **{port: Tap(getattr(board, port))})

    config = load_bench(**merged(EARLY_PASS, tables))
    bench = Bench(config, tap=tap, world=None if tables else _orbit())
    bench.start_flight()
    return bench, getattr(bench.board, port)


def worst_errors(bench):
    """In temperature and acceleration, over the records that claim to have them."""
    accel, temp = np.array(bench.records).T[:2]
    truth = bench.sensed_world.truth(np.array(bench.computer.ledger.ticks_s) - 0.5)
    temp_k = np.abs(150 + temp / 100 - truth.temp_k)[temp != TEMP_MISSING]
    accel_m_s2 = np.abs(accel / 1e6 - truth.accel_m_s2)[accel != ACCEL_MISSING]
    return temp_k.max(initial=0), accel_m_s2.max(initial=0)


def sick(bench):
    states = bench.housekeeping().items()
    return {key[:-6] for key, state in states if state in ("retrying", "isolated")}


def lie_is_caught(port, lie, devices, *, at_s=10, for_s=12, within=(0.1, 1e-3), **tables):
    bench, tap = tapped(port, **tables)
    bench.advance(at_s)
    tap.lie = lie
    bench.advance(for_s)
    assert sick(bench) == devices
    tap.lie = None
    bench.advance(25)
    assert sick(bench) == set()
    assert bench.records[-1].accel != ACCEL_MISSING
    assert np.all(np.less(worst_errors(bench), within))
    assert (bench.housekeeping()["slips"], bench.violations) == (0, [])
    return bench


def stuck_sda_is_left_blank(byte, at_s):
    during = lie_is_caught("i2c", level(byte), ALL, at_s=at_s).records[at_s + 1 : at_s + 10]
    assert {(record.accel, record.temp) for record in during} == {(ACCEL_MISSING, TEMP_MISSING)}


def glitch_is_not_recorded(port, lie, transfers, **tables):
    bench, tap = tapped(port, **tables)
    bench.advance(10)
    tap.lie = for_transfers(transfers, lie)
    bench.advance(5)
    assert np.all(np.less(worst_errors(bench), (0.1, 1e-3)))


def last_frame_is_not_taken_for_the_next_axis():
    bench, tap = tapped("adc")
    frames = []
    tap.lie = lambda reply, _: frames.append(reply) or reply
    bench.advance(10)
    tap.lie = for_transfers(1, lambda *_: frames[-1])
    bench.advance(3)
    assert worst_errors(bench)[1] < 1e-3


def old_result_is_not_believed_after(*faults):
    frozen = {"kind": "thermometer.frozen", "at_s": 5}
    bench, _ = tapped("i2c", faults=[frozen, *faults], **STABILISED)
    bench.advance(20)
    assert {record.temp for record in bench.records[-8:]} == {TEMP_MISSING}


def frozen_minute_is_withdrawn():
    bench, tap = tapped("i2c")
    bench.advance(100)
    tap.lie = held_results(0x48, 0x49, 0x4A)
    bench.advance(40)
    minutes = bench.computer.flight.recorder.minutes
    newest = minutes.packed() >> (10 - minutes.count) * MINUTE_BITS
    assert minutes.end_tick == 120
    assert unpack_fields(MINUTE_FIELDS, newest % 2**MINUTE_BITS)["accel_x"] == MEAN_MISSING


def stand_in_is_corrected_for_its_offset(offset_k):
    bench, _ = tapped("i2c")
    calibration = bench.settings.sensors.calibration
    for chip in bench.emulators.thermometers[1:]:
        chip.offset_k += offset_k
    bench.advance(5 if offset_k > 0.1 else 400)
    bench.inject("thermometer.dead", index="x")
    bench.advance(3)
    thermometers = bench.computer.flight.sensors.thermometers
    true_k = bench.world.temp_k(np.array([bench.time_s - 1]))[0] + 0.04
    error_m_s2 = (thermometers.stand_in_k(0) - true_k) * calibration.bias_m_s2_per_k[0]
    assert abs(error_m_s2) < 1.5e-4
    assert bench.records[-1].accel != ACCEL_MISSING


@functools.cache
def _log(pages):
    rig = LogRig()
    for n in range(pages * SLOTS):
        rig.add(numbered_record(n))
    return bytes(rig.chip.memory[: 3 << 16]), rig.stored()


def log_is_kept(lie, *, from_transfer=None, transfers=10**6):
    """The lie begins in flight, or at this transfer of a boot."""
    image, records = _log(PAGES_PER_SECTOR + 4)
    rig = LogRig()
    rig.settle()
    rig.chip.memory[: len(image)] = image
    rig.chip.erase_counts[0] = 0
    tap = Tap(rig.spi)
    rig.flash._transfer = tap.transfer
    lie = for_transfers(transfers, lie)
    if from_transfer is not None:
        tap.lie = lambda *both: lie(*both) if len(tap.requests) > from_transfer else both[0]
    rig.boot()
    tap.lie = tap.lie or lie
    for n in range(40):
        rig.add(numbered_record(10_000 + n))
    assert rig.recorder.health.errors
    tap.lie = None
    for n in range(80):
        rig.add(numbered_record(20_000 + n))
    assert rig.chip.erase_counts[:3] == [0, 0, 0]
    assert rig.stored()[: len(records)] == records
    assert (rig.recorder.boot_count, rig.recorder.health.suspect) == (2, False)


def backlog_is_sent_whole(lie):
    """The lie begins inside a frame, or with the pass, while there is a backlog."""
    bench, tap = tapped("flash")
    bench.advance(100)
    tap.lie = lie
    bench.advance(75)
    assert bench.housekeeping()["flash_errors"]
    tap.lie = None
    bench.advance(45)
    assert len(bench.received().records["temp_k"]) >= 195
    for frame in bench.transmissions:
        word = randomise(frame.data[len(MARKER) :])
        assert not frame.complete or (any(word) and parity(word[:223]) == word[223:])


def from_read_at(offset, lie):
    """From the first time that the downlink reads this far into a page."""
    begun = []

    def later(reply, sent):
        if sent[0] == READ and sent[3] == offset and len(sent) == 4 + 32:
            begun.append(True)
        return lie(reply, sent) if begun else reply

    return later
