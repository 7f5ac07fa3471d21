"""The Venus838. Settings are changed in RAM only. Some tests need a view of the sky."""

import re
from collections.abc import Iterator

import pytest

from femtosat_drivers import skytraq
from femtosat_drivers.skytraq import BAUD_RATES, MessageId
from femtosat_hil.bench import Bench
from femtosat_hil.conformance.support import misuse, unconfirmed, within
from femtosat_hil.devices.gnss.checks import FIX_TIMEOUT_S, shake_hands, wait_for_fix

# A short cold start spares the wait where an emulated receiver runs on the real clock.
pytestmark = pytest.mark.bench(
    world="table", gnss={"protocol": "nmea", "emulator": {"cold_start_s": 8}}
)

ACK, NACK, RAM_ONLY = MessageId.ACK, MessageId.NACK, 0
QUERY_VERSION = MessageId.QUERY_SOFTWARE_VERSION, 1
COLD_RESTART = 0x01, 3, *bytes(13)
POLL_S = 0.01
REPLY_S = 1.2


class Line:
    def __init__(self, bench: Bench) -> None:
        self.uart = bench.board.gnss
        self._bench = bench

    def listen(self, duration_s: float) -> bytes:
        heard = b""
        end_s = self._bench.time_s + duration_s
        while self._bench.time_s < end_s:
            self._bench.advance(POLL_S)
            heard += self.uart.read(4096)
        return heard

    def ask(self, *payload: int) -> list[bytes]:
        """The replies, less the `83 00` that some firmware adds."""
        self.uart.write(skytraq.frame(bytes(payload)))
        return [reply for reply in payloads(self.listen(REPLY_S)) if reply != bytes([ACK, 0])]

    def next_pulse_s(self) -> float:
        """Whatever arrived before it is thrown away."""
        pps = self._bench.board.pps
        pps.take_edge()
        for _ in range(round(2 / POLL_S)):
            self._bench.advance(POLL_S)
            if (edge_s := pps.take_edge()) is not None:
                return edge_s
            self.uart.read(4096)
        pytest.fail("there is a fix but no pulse")


def payloads(data: bytes) -> list[bytes]:
    """Of every whole binary frame with a good checksum."""
    found = []
    for start in re.finditer(skytraq.FRAME_START, data):
        rest = data[start.start() :]
        payload = rest[4 : 4 + int.from_bytes(rest[2:4])]
        if 0 < len(payload) <= skytraq.MAX_PAYLOAD and rest.startswith(skytraq.frame(payload)):
            found.append(payload)
    return found


def sentences(data: bytes, name: str = "...") -> list[list[str]]:
    bodies = re.findall(rf"\$G[PN]({name},[^*$]*)\*[0-9A-F]{{2}}\r\n", data.decode("latin-1"))
    return [body.split(",") for body in bodies]


@pytest.fixture
def line(bench: Bench) -> Iterator[Line]:
    """The receiver as the flight software sets it up: GGA and RMC, once a second."""
    if bench.config.gnss.backend == "log":
        pytest.skip("a recorded log stands in for the receiver")
    shake_hands(bench.gnss, bench.board)
    assert bench.gnss.configured, "the receiver does not take commands; run 'femtosat selftest'"
    yield Line(bench)
    shake_hands(bench.gnss, bench.board)


@pytest.fixture
def fixed(bench: Bench, line: Line) -> Line:
    if wait_for_fix(bench.gnss, bench.clock) is None:
        pytest.skip(f"no fix in {FIX_TIMEOUT_S} s; give the antenna a view of the sky")
    return line


def test_a_query_gets_its_ack_and_then_its_answer(line: Line) -> None:
    ack, answer = line.ask(*QUERY_VERSION)
    assert ack == bytes([ACK, QUERY_VERSION[0]])
    assert (answer[0], len(answer)) == (MessageId.SOFTWARE_VERSION, 14)


@unconfirmed
def test_an_extra_ack_comes_only_if_the_emulator_sends_one(bench: Bench, line: Line) -> None:
    line.uart.write(skytraq.frame(bytes(QUERY_VERSION)))
    extra = bytes([ACK, 0]) in payloads(line.listen(REPLY_S))
    assert extra == bench.config.gnss.emulator.extra_ack


@unconfirmed
def test_airborne_mode_is_kept_and_acks_carry_the_sub_id(line: Line) -> None:
    assert line.ask(MessageId.EXTENDED, 0x18) == [b"\x83\x64\x18", b"\x64\x8b\x05"]


@misuse("value out of range")
def test_a_bad_value_gets_a_nack(line: Line) -> None:
    command = MessageId.CONFIGURE_POSITION_RATE
    assert line.ask(command, 3, RAM_ONLY) == [bytes([NACK, command])]


@unconfirmed
@misuse("wrong checksum")
def test_a_bad_checksum_gets_no_reply(line: Line) -> None:
    frame = bytearray(skytraq.frame(bytes(QUERY_VERSION)))
    frame[-3] ^= 0x55
    line.uart.write(bytes(frame))
    assert payloads(line.listen(REPLY_S)) == []


def test_a_change_of_rate_is_acknowledged_at_the_old_one(bench: Bench, line: Line) -> None:
    command, usual = MessageId.CONFIGURE_SERIAL_PORT, bench.config.gnss.baud
    other = 38400 if usual != 38400 else 9600
    replies = []
    for baud in (other, usual):
        replies += line.ask(command, 0, BAUD_RATES.index(baud), RAM_ONLY)
        line.uart.set_baud(baud)
    assert replies == [bytes([ACK, command])] * 2


def test_the_order_of_sentences(line: Line) -> None:
    line.ask(MessageId.CONFIGURE_NMEA_MESSAGE, 1, 1, 0, 1, 1, 1, 1, RAM_ONLY)
    names = " ".join(fields[0] for fields in sentences(line.listen(2.2)))
    assert "GGA GLL GSA RMC VTG ZDA" in names


def test_binary_output_is_one_59_byte_message_a_second(line: Line) -> None:
    line.ask(MessageId.CONFIGURE_NAVIGATION_INTERVAL, 1, RAM_ONLY)
    line.ask(MessageId.CONFIGURE_MESSAGE_TYPE, 2, RAM_ONLY)
    heard = line.listen(2.5)
    messages = [(payload[0], len(payload)) for payload in payloads(heard)]
    assert set(messages) == {(MessageId.NAVIGATION_DATA, 59)}
    assert len(messages) in (2, 3)
    assert not sentences(heard)


@unconfirmed
def test_sentences_follow_the_pulse_as_soon_as_the_emulators(bench: Bench, fixed: Line) -> None:
    """The flight software pairs each fix with the pulse before it."""
    expected_s = bench.config.gnss.emulator.output_delay_s
    edge_s = fixed.next_pulse_s()
    bench.wait_until(lambda: fixed.uart.read(4096), 1.5, poll_s=POLL_S)
    assert bench.clock.now() - edge_s == pytest.approx(expected_s, abs=0.25)


@unconfirmed
def test_settled_fixes_are_stamped_within_5_ms_of_a_second(bench: Bench, fixed: Line) -> None:
    def settled() -> bool:
        stamps = [float(fields[1]) for fields in sentences(fixed.listen(1.2), "GGA")]
        return any(abs(stamp - round(stamp)) < 0.005 for stamp in stamps)

    assert bench.wait_until(settled, 15)


@unconfirmed
def test_the_fields_are_as_wide_as_the_emulators(fixed: Line) -> None:
    gga = sentences(fixed.listen(2.2), "GGA")[-1]
    assert re.fullmatch(r"\d{6}\.\d{6},\d{4}\.\d{4},[NS],\d{5}\.\d{4},[EW]", ",".join(gga[1:6]))
    assert gga[11], "there is no geoid separation"


@unconfirmed
def test_a_cold_start_gives_zeros_and_no_pulse(bench: Bench, line: Line) -> None:
    """Last, because a real receiver then needs half a minute to find its fix again."""
    with within(bench, 6):
        line.ask(*COLD_RESTART)
        bench.board.pps.take_edge()
        heard = sentences(line.listen(3), "GGA")
        edge_s = bench.board.pps.take_edge()
    assert heard, "it is silent, or has gone back to its factory rate"
    assert heard[-1][2:7] == ["0000.0000", "N", "00000.0000", "E", "0"]
    assert edge_s is None
