"""What somebody else's driver needs of a `Bench`: held chip select, pins, and the air."""

import re
import subprocess

import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil import Bench, load_bench
from femtosat_hil.trace import RecentTraffic, TraceRecorder, replay
from femtosat_tools.cli import main
from plugin_rig import Echo, EchoChip, add_to_flight, variant
from support import FIXTURES, program
from trace_rig import record

pytest_plugins = ["pytester"]

SMALL = {"world": "table", "flight": {"log_sectors": 4}}
SYNC = bytes.fromhex("1ACFFC1D")
READ_ADC_ID = b"\x20\0\0"


@pytest.fixture
def bench():
    with Bench(load_bench(**SMALL)) as bench:
        yield bench


def bytewise(spi, frame):
    spi.select()
    reply = b"".join(spi.exchange(bytes([byte])) for byte in frame)
    spi.deselect()
    return reply


def ask_radio(bench, *command, count=0):
    bench.advance(0.01)
    bytewise(bench.board.radio, command)
    bench.advance(0.05)
    return bytewise(bench.board.radio, b"\x44" + bytes(count + 1))[2:]


def flood(board):
    """Polls CTS all through the radio's reset, and then sends an unknown command."""
    board.radio_shutdown.set(False)
    while board.radio.transfer(b"\x44\0")[1] != 0xFF:
        pass
    board.radio.transfer(b"\x99")


def test_a_held_frame_gives_what_a_whole_one_does(bench):
    bench.adc.configure(0x23)
    reply = bytewise(bench.board.adc, READ_ADC_ID)
    assert reply == bench.board.adc.transfer(READ_ADC_ID) and reply[2] >> 5 == 1
    assert not bench.violations


def test_the_two_ways_cannot_be_mixed(bench):
    with pytest.raises(ValueError, match="not held"):
        bench.board.adc.exchange(b"\0")
    bench.board.adc.select()
    with pytest.raises(ValueError, match="is held"):
        bench.board.adc.transfer(b"\0")


def test_a_chip_without_byte_callbacks_says_so(monkeypatch):
    monkeypatch.setattr("plugin_rig.EchoChip", variant(EchoChip, shift=None))
    bench = Bench(load_bench(devices=[Echo], **SMALL))
    with bench, pytest.raises(NotImplementedError, match="give it select, shift and deselect"):
        bench.board["echo"].select()


def test_a_trace_decodes_the_frame_though_it_is_selected_twice():
    recent = RecentTraffic(10)
    with Bench(load_bench(**SMALL), tap=recent.tap) as bench:
        bench.advance(0.1)
        bench.board.flash.transfer(b"\x9f\0\0\0")
        bench.board.flash.select()
        bench.board.flash.exchange(b"\x9f")
        bytewise(bench.board.flash, bytes(3))
        whole, *_, held = (line.split(maxsplit=2)[2] for line in recent.lines())
    assert held == f"deselect: {whole}" and "20 20 17" in whole


def test_sigrok_reads_held_frames_and_the_pin_that_was_waited_for(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = load_bench(devices=[Echo], **SMALL)
    with TraceRecorder("t") as recorder, Bench(config, tap=recorder.tap) as bench:
        bench.board["echo_enable"].set(False)
        assert not bench.board["echo_ready"].is_high()
        assert bench.board["echo_ready"].wait_for(True, 1)
        bytewise(bench.board["echo"], b"\x12\x34\x56")
        bench.board["echo"].transfer(b"\x78\x9a")
    assert main(["trace", "vcd", "t", "--device", "echo", "-o", "t.vcd"]) == 0
    text = (tmp_path / "t.vcd").read_text()
    code = re.search(r"(\S+) echo_ready", text)[1]
    rise = re.findall(r"^#(\d+)$", text[: text.rindex(f"\n1{code}\n")], re.M)[-1]
    assert "100 ns" in text and int(rise) == pytest.approx(50_000, abs=100)
    decoder = "spi:clk=echo_sck:mosi=echo_mosi:miso=echo_miso:cs=echo_cs:cpol=1:cpha=1"
    command = ["-i", "t.vcd", "-P", decoder, "-A", "spi=miso-transfer:mosi-transfer"]
    lines = subprocess.check_output([program("sigrok-cli"), *command], text=True).splitlines()
    assert [line.partition(": ")[2] for line in lines] == ["00 12 34", "12 34 56", "00 78", "78 9A"]


@pytest.mark.parametrize("kind", ["computer.watchdog_reset", "power.cut"])
def test_a_reset_lets_go_of_chip_select_and_the_flight_replays(kind, tmp_path, monkeypatch, capsys):
    strike = []

    def step(board):
        bytewise(board.adc, READ_ADC_ID)
        board["adc_drdy"].is_high()
        board["echo_enable"].set(False)
        board["echo_ready"].wait_for(True, 0.001)
        board["echo"].select()
        board["echo"].exchange(b"a")
        if strike:
            strike.pop()()
        board["echo"].exchange(b"b")
        board["echo"].deselect()

    def script(bench):
        bench.advance(2)
        strike.append(lambda: bench.inject(kind, at_s=bench.time_s + 1e-6))
        bench.advance(6)
        frames = bench.emulators.echo.frames
        assert frames.count(b"a") == 1 and frames[-1] == b"ab"
        assert not bench.violations

    add_to_flight(monkeypatch, step)
    records = record(tmp_path / "t", script, load_bench(devices=[Echo], **SMALL))
    assert replay(tmp_path / "t") == records
    assert main(["trace", "print", str(tmp_path / "t"), "--device", "echo"]) == 0
    assert set(re.findall("deselect: (.*)", capsys.readouterr().out)) == {"61 62 -> 00 61"}


def test_drdy_falls_with_each_result(bench):
    drdy = bench.board["adc_drdy"]
    bench.adc.configure(0x23)
    for _ in range(2):
        start_s = bench.time_s
        assert drdy.is_high() and not drdy.wait_for(False, 0.01)
        assert drdy.wait_for(False, 1)
        assert bench.time_s - start_s == pytest.approx(0.1, abs=0.005)
        assert abs(bench.adc.read_and_select(0x23)) < 0.5
    assert not bench.violations


def test_a_packet_that_is_heard_pulls_nirq_low(bench):
    bench.radio.start()
    ask_radio(bench, 0x11, 0x01, 2, 0, 0x01, 0x10)  # Interrupt on PACKET_RX alone.
    bench.radio.start_receive(channel=3, length=5)
    ask_radio(bench, 0x20, 0, 0, 0)
    bench.hear(b"other", channel=4)
    assert not bench.board["radio_irq"].wait_for(False, 0.1)
    bench.hear(b"hello", channel=3)
    assert bench.board["radio_irq"].wait_for(False, 0.1)
    assert bench.radio.receive(0.1) == b"hello"
    assert not bench.violations


def test_transmissions_are_what_left_the_antenna(bench):
    bench.radio.start()
    assert bench.transmissions == []
    bench.radio.send(b"hello", channel=2)
    bench.advance(0.1)
    (sent,) = bench.transmissions
    assert (sent.data, sent.channel, sent.complete) == (SYNC + b"hello", 2, True)


def test_a_real_radio_cannot_be_made_to_hear(tmp_path, monkeypatch):
    monkeypatch.setattr("femtosat_drivers.linux.gpio._DEVICE_FOLDER", tmp_path)
    config = load_bench(radio={"backend": "real", "spi": tmp_path / "spidev"}, **SMALL)
    with Bench(config) as bench, pytest.raises(InputError, match="only an emulated radio"):
        bench.hear(b"hello")


def test_length_zero_sends_the_headers_length():
    header = FIXTURES / "wds" / "b1_wds_3_2_3.h"
    radio = {"header": header, "emulator": {"revision": "B1"}}
    with Bench(load_bench(radio=radio, **SMALL)) as bench:
        bench.radio.start()
        ask_radio(bench, 0x34, 3)
        ask_radio(bench, 0x66, 1, 2, 3, 4)
        ask_radio(bench, 0x31, 0, 0x30, 0, 0)
        assert ask_radio(bench, 0x21, 0, count=1)[0] & 0x20
        assert [sent.data for sent in bench.transmissions] == [SYNC + b"\1\2\3\4"]
        assert not bench.violations


def test_a_flood_of_one_violation_hides_no_other(bench):
    flood(bench.board)
    *repeats, last = bench.violations
    assert len(repeats) == 100 and len({one.message for one in repeats}) == 1
    assert "99" in last.message


def test_nor_in_a_failed_test(pytester, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setattr("plugin_rig.flood", flood, raising=False)
    pytester.makepyfile("import plugin_rig\ndef test_it(bench): plugin_rig.flood(bench.board)")
    result = pytester.runpytest("-p", "femtosat_hil.testing.plugin")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(
        ["radio at * (and more like it)", "radio at *99*"], consecutive=True
    )


def test_nor_in_a_failed_run(tmp_path, monkeypatch, capsys):
    def step(board):
        board.radio_shutdown.set(True)
        board.clock.sleep(0.001)
        flood(board)

    add_to_flight(monkeypatch, step)
    assert main(["run", "--duration", "3", "--out", str(tmp_path)]) == 1
    assert re.search(r"FAILED: .*more like it\); radio at [^;]*99", "".join(capsys.readouterr()))
