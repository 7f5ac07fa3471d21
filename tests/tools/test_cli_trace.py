import subprocess

import pytest

import support
from femtosat_drivers.m25p64 import M25P64
from femtosat_hil import Bench
from femtosat_hil.trace import TraceRecorder
from femtosat_hil.trace.file import MAGIC, TraceReader
from femtosat_tools.cli import main
from trace_rig import record, table_bench


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    def script(bench):
        bench.inject("power.cut", at_s=4.5)
        bench.advance(70)

    path = tmp_path_factory.mktemp("trace") / "bus.trace"
    record(path, script)
    return path


@pytest.fixture
def femtosat(capsys):
    def run(*arguments):
        status = main(["trace", *map(str, arguments)])
        return status, *capsys.readouterr()

    return run


def sigrok(vcd, decoder, annotations):
    command = [support.program("sigrok-cli"), "-i", vcd, "-I", "vcd", "-P", decoder]
    result = subprocess.run(
        [*command, "-A", annotations], capture_output=True, text=True, check=True
    )
    return [line.partition(": ")[2] for line in result.stdout.splitlines()]


def calls(trace, port, from_s, to_s):
    return [e for e in TraceReader(trace) if e.port == port and from_s <= e.time_s < to_s]


def test_print_chooses_by_device_and_time(femtosat, trace):
    status, out, err = femtosat("print", trace, "--device", "Flash", "--from", "3", "--to", "7s")
    rows = [line.split(maxsplit=2) for line in out.splitlines()]
    assert (status, err) == (0, "")
    assert all(3 <= float(time) < 7 for time, _, _ in rows)
    assert [text for _, device, text in rows if device != "flash"] == [
        "reset: power cut",
        "boot, POWER_ON",
    ]
    assert any(text.startswith("PP 0x") for _, _, text in rows)


def test_print_shows_the_clock_only_when_asked(femtosat, trace):
    everything = femtosat("print", trace)[1]
    assert "PPS at" in everything
    assert "sleep_until" not in everything
    assert "sleep_until" in femtosat("print", trace, "--device", "computer", "--from", "0")[1]


def test_a_window_must_hold_something(femtosat, trace, tmp_path):
    assert femtosat("print", trace, "--from", "1h")[0] == 1
    assert femtosat("print", trace, "--from", "2", "--to", "1")[0] == 2
    assert femtosat("vcd", trace, "--from", "1h", "-o", tmp_path / "out.vcd")[0] == 2
    assert not list(tmp_path.iterdir())


def test_replay_passes_and_fails(femtosat, trace, monkeypatch):
    status, out, _ = femtosat("replay", trace)
    assert status == 0
    assert "no difference" in out

    monkeypatch.setattr(M25P64, "read_id", M25P64.read_signature)
    status, out, _ = femtosat("replay", trace)
    assert status == 1
    assert "expected  flash  RDID -> 20 20 17\ngot       flash  RES\n" in out

    monkeypatch.setattr(M25P64, "read_id", lambda self: 1 / 0)
    status, out, _ = femtosat("replay", trace)
    assert status == 1
    assert out.startswith("the flight code raised ZeroDivisionError")


@pytest.mark.parametrize("action", ["print", "replay", "vcd"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:7], "not a femtosat trace"),
        (lambda data: b"$GPGGA,115945.000,0000.0000,N\r\n", "not a femtosat trace"),
        (lambda data: MAGIC + b"\x02" + data[16:], "version 2"),
        (lambda data: data[:16] + b"\x01" + data[17:], "damaged"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "damaged"),
        (lambda data: data[:16] + bytes(64) + data[80:], "damaged"),
    ],
)
def test_an_unusable_file_is_refused(femtosat, trace, tmp_path, action, change, message):
    path = tmp_path / "bad"
    path.write_bytes(change(trace.read_bytes()))
    status, out, err = femtosat(action, path, *(["-o", tmp_path / "o"] if action == "vcd" else []))
    assert (status, out) == (2, "")
    assert message in err
    assert err.count("\n") == 1
    assert list(tmp_path.iterdir()) == [path]


def test_a_cut_file_is_read_with_a_warning(femtosat, trace, tmp_path):
    whole = femtosat("print", trace)[1]
    (tmp_path / "cut").write_bytes(trace.read_bytes()[:20_000])
    status, out, err = femtosat("print", tmp_path / "cut")
    assert status == 0
    assert whole.startswith(out)
    assert 0 < len(out) < len(whole)
    assert "cut short" in err


def test_zeros_after_the_last_block_are_ignored(femtosat, trace, tmp_path):
    (tmp_path / "padded").write_bytes(trace.read_bytes() + bytes(4096))
    assert femtosat("print", tmp_path / "padded") == femtosat("print", trace)


@pytest.mark.parametrize(
    ("chip", "phase", "from_s", "to_s"),
    [("adc", 1, 0.06, 0.07), ("radio", 0, 0.109, 0.112), ("flash", 0, 0.12, 0.125)],
)
def test_sigrok_reads_the_spi_bytes_back(femtosat, trace, tmp_path, chip, phase, from_s, to_s):
    vcd = tmp_path / "out.vcd"
    assert femtosat("vcd", trace, "-o", vcd, "--from", from_s, "--to", to_s)[0] == 0
    transfers = calls(trace, chip, from_s, to_s)
    wires = f"spi:clk={chip}_sck:mosi={chip}_mosi:miso={chip}_miso:cs={chip}_cs"
    expected = [data.hex(" ").upper() for e in transfers for data in (e.result, e.args[0])]
    assert len(transfers) > 3
    assert sigrok(vcd, f"{wires}:cpha={phase}", "spi=miso-transfer:mosi-transfer") == expected
    if phase == 0:
        # The data changes as the clock falls, so the wrong mode must read other bytes.
        assert sigrok(vcd, f"{wires}:cpha=1", "spi=miso-transfer:mosi-transfer") != expected


def test_sigrok_reads_i2c_back(femtosat, tmp_path):
    with TraceRecorder(tmp_path / "t") as recorder, Bench(table_bench(), tap=recorder.tap) as bench:
        bench.advance(0.01)
        bench.board.i2c.transfer(0x48, b"\x0f", 2)
        bench.board.i2c.transfer(0x49, b"\x07\x00\x10", 0)
        with pytest.raises(Exception, match="no acknowledge"):
            bench.board.i2c.transfer(0x50, b"\x00", 2)
    vcd = tmp_path / "out.vcd"
    assert femtosat("vcd", tmp_path / "t", "-o", vcd, "--device", "thermometers")[0] == 0
    found = sigrok(vcd, "i2c:scl=i2c_scl:sda=i2c_sda", "i2c=addr-data:warnings")
    assert ", ".join(word for word in found if word not in ("Read", "Write")) == (
        "Start, Address write: 48, ACK, Data write: 0F, ACK, "
        "Start repeat, Address read: 48, ACK, Data read: 01, ACK, Data read: 17, NACK, Stop, "
        "Start, Address write: 49, ACK, Data write: 07, ACK, Data write: 00, ACK, "
        "Data write: 10, ACK, Stop, "
        "Start, Address write: 50, NACK, Stop"
    )


def test_sigrok_reads_the_serial_line_back(femtosat, trace, tmp_path):
    vcd = tmp_path / "out.vcd"
    assert femtosat("vcd", trace, "-o", vcd, "--device", "gnss", "--from", 1, "--to", 1.7)[0] == 0
    events = calls(trace, "gnss", 1, 1.7)
    for wire, data in (
        ("gnss_rx", b"".join(event.result for event in events if event.name == "read")),
        ("gnss_tx", b"".join(event.args[0] for event in events if event.name == "write")),
    ):
        found = sigrok(vcd, f"uart:rx={wire}:baudrate=9600", "uart=rx-data:rx-warnings")
        assert data
        assert bytes.fromhex("".join(found)) == data


def changes(vcd, wire):
    """Each (tick, level) of one wire."""
    lines = vcd.read_text().splitlines()
    code = next(line.split()[3] for line in lines if line.endswith(f" {wire} $end"))
    tick, found = 0, []
    for line in lines:
        if line.startswith("#"):
            tick = int(line[1:])
        elif line in (f"0{code}", f"1{code}"):
            found.append((tick, int(line[0])))
    return found


def test_pins_and_pulses_are_at_their_times(femtosat, trace, tmp_path):
    vcd = tmp_path / "out.vcd"
    femtosat("vcd", trace, "-o", vcd, "--device", "radio", "--from", 4, "--to", 5)
    assert "$timescale 100 ns $end" in vcd.read_text()
    assert changes(vcd, "radio_shutdown") == [(0, 0), (5_000_000, 1)]

    pulse_s = calls(trace, "pps", 60, 70)[0].result
    window = ["--from", pulse_s - 0.25, "--to", pulse_s + 0.25]
    assert femtosat("vcd", trace, "-o", vcd, "--force", "--device", "gnss", *window)[0] == 0
    assert changes(vcd, "pps") == [(0, 0), (250_000, 1), (251_000, 0)]


def test_vcd_keeps_to_its_limits_and_overwrites_nothing(femtosat, trace, tmp_path, monkeypatch):
    vcd = tmp_path / "out.vcd"
    status, _, err = femtosat("vcd", trace, "-o", vcd, "--from", 20, "--to", 26)
    assert (status, vcd.exists()) == (2, False)
    assert "at most 5 s" in err

    status, _, err = femtosat("vcd", trace, "-o", vcd, "--from", 20)
    assert status == 0
    assert "20.000 s to 25.000 s" in err
    assert "--force" in femtosat("vcd", trace, "-o", vcd)[2]
    assert "an earlier --from" in femtosat("vcd", trace, "-o", vcd, "--force", "--from", "1h")[2]
    assert "also an input" in femtosat("vcd", trace, "-o", trace, "--force")[2]

    monkeypatch.setattr("femtosat_hil.trace.vcd_export.MAX_BUS_BYTES", 100)
    assert "100 bytes of traffic" in femtosat("vcd", trace, "-o", vcd, "--force", "--to", 1)[2]
