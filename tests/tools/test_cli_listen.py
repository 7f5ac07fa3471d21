import contextlib
import os
import random
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import time

import pytest

import captures
import support
from femtosat_firmware.frame import build_frame
from femtosat_tools import decode
from femtosat_tools.cli import main
from femtosat_tools.ground.kiss import KissSplitter
from femtosat_tools.listening import serial_port
from femtosat_tools.listening.display import Tally, display
from femtosat_tools.listening.kiss_tcp import KissTcpReceiver

PACKETS, RECORDS = captures.flight(4)
KISS = b"".join(map(captures.kiss, PACKETS))
NOISE = random.Random(0).randbytes(700)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextlib.contextmanager
def kiss_server(data, then=lambda client: None):
    def serve():
        with listener.accept()[0] as client:
            client.sendall(data)
            then(client)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        thread.join(30)


def record_count(path):
    return len(decode(path, near="2027-03-21").records["utc"])


def wait_for_size(path, size):
    deadline_s = time.monotonic() + 30
    while not (path.exists() and path.stat().st_size >= size) and time.monotonic() < deadline_s:
        time.sleep(0.01)


def test_frames_from_a_kiss_server_are_shown_and_saved(tmp_path, capsys):
    mended = captures.damaged(build_frame(PACKETS[0]), range(30, 35), random.Random(0))
    ruined = captures.damaged(build_frame(PACKETS[0]), range(30, 90), random.Random(0))
    beacon = captures.housekeeping(captures.START_GPS_S, uptime_s=75, boot_count=3)
    others = b"".join(map(captures.kiss, (mended, ruined, beacon, b"hello")))
    with kiss_server(KISS + others + KISS[:100]) as address:
        assert main(["listen", "--kiss", address]) == 0
    output, errors = capsys.readouterr()
    rows = [line.split(None, 5)[1:] for line in output.splitlines()[1:]]
    assert [row[:3] for row in rows[3:5]] == [["37", "3", "0"], ["37", "0", "5"]]
    assert rows[3][4].startswith(f"{RECORDS[-1].accel * 1e-6:.6f} m/s2, ")
    assert [row[4] for row in rows[5:]] == [
        "too damaged to repair",
        "housekeeping: boot 3, up 75 s",
        "not a femtosat packet",
    ]
    assert "closed the connection" in errors and "good frames 6, others 2" in errors
    (capture,) = tmp_path.glob("capture-*Z.kiss")
    assert record_count(capture) == len(RECORDS)


def test_a_servers_receive_time_is_kept_and_a_missing_one_added(tmp_path):
    before_s = time.time()
    data = captures.kiss(PACKETS[0], 1_805_587_200.192) + captures.kiss(PACKETS[1])
    with kiss_server(data) as address:
        assert main(["listen", "--kiss", address, "-o", "pass.kiss"]) == 0
    given, added = KissSplitter().feed((tmp_path / "pass.kiss").read_bytes())
    assert given == (PACKETS[0], 1_805_587_200.192)
    assert added.data == PACKETS[1] and before_s - 1e-3 <= added.received_unix_s <= time.time() + 1


def test_a_broken_connection_fails_but_keeps_the_capture(tmp_path, capsys):
    def reset(client):
        wait_for_size(tmp_path / "pass.kiss", len(KISS))
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    with kiss_server(KISS, reset) as address:
        assert main(["listen", "--kiss", address, "-o", "pass.kiss"]) == 1
    assert "lost the connection" in capsys.readouterr().err
    assert record_count("pass.kiss") == len(RECORDS)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 0), (signal.SIGKILL, -9)])
def test_the_capture_is_whole_however_the_command_is_stopped(number, status):
    with kiss_server(KISS, lambda client: client.recv(1)) as address:
        command = [sys.executable, "-m", "femtosat_tools", "listen", "--kiss", address, "-o", "out"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert all(process.stdout.readline() for _ in range(1 + len(PACKETS)))
            process.send_signal(number)
    assert process.returncode == status
    assert record_count("out") == len(RECORDS)


def test_silence_fails_and_leaves_no_file(tmp_path, capsys):
    with kiss_server(b"", lambda client: client.recv(1)) as address:
        assert main(["listen", "--kiss", address, "--duration", "0.01"]) == 1
    assert "nothing was heard" in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_a_server_that_is_not_running_is_named(tmp_path, capsys):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{not_listening.getsockname()[1]}"
        assert main(["listen", "--kiss", address]) == 1
    assert f"cannot connect to {address}" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--serial none -o bench.toml", "already exists"),
        ("--serial none -o no/folder", "cannot write"),
        ("--serial none --baud 0", "--baud must be"),
        ("--serial none --channel 1", "only for an Si4455"),
        ("bench.toml --baud 9600", "only for --serial"),
        ("bench.toml --channel 256", "0 to 255"),
        ("bench.toml", 'set radio.backend = "real"'),
        ("/dev/null", "put --serial before it"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(tmp_path, capsys, arguments, message):
    (tmp_path / "bench.toml").write_text("# mine")
    assert main(["listen", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# mine"]


@pytest.mark.parametrize("address", ["8100", "localhost", "localhost:0", "localhost:70000"])
def test_a_malformed_address_is_a_usage_error(address, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["listen", "--kiss", address])
    assert "such as localhost:8100" in capsys.readouterr().err


def test_a_radio_that_will_not_open_says_why(tmp_path, capsys):
    wds = support.FIXTURES / "wds"
    (tmp_path / "ground.toml").write_text(
        f'[radio]\nbackend = "real"\nspi = "{tmp_path}/none"\n'
        f'header = "{wds}/c2.h"\npatch = "{wds}/c2_patch.h"'
    )
    assert main(["listen", "ground.toml"]) == 1
    assert "femtosat listen: radio.s" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["ground.toml"]


def test_a_serial_capture_is_the_ports_own_bytes_until_it_is_unplugged(tmp_path, capsys):
    stream = NOISE + captures.on_air(PACKETS)
    near, far = os.openpty()

    def modem():
        # Bytes that arrive before the port is open are dropped, so wait for one to get through.
        while not (capture.exists() and capture.stat().st_size):
            if select.select([near], [], [], 0.02)[0]:
                os.read(near, 100)
            os.write(near, b"U")
        os.write(near, stream)
        while not capture.read_bytes().endswith(stream):
            time.sleep(0.01)
        os.close(near)

    capture = tmp_path / "pass.bin"
    threading.Thread(target=modem, daemon=True).start()
    assert main(["listen", "--serial", os.ttyname(far), "-o", "pass.bin", "--duration", "30"]) == 1
    os.close(far)
    errors = capsys.readouterr().err
    assert "good frames 4, others 0" in errors and "Check its cable" in errors
    assert capture.read_bytes().lstrip(b"U") == stream
    assert record_count(capture) == len(RECORDS)


def shifted(data, bits):
    return (int.from_bytes(data) << bits).to_bytes(len(data) + 1)


@pytest.mark.parametrize("piece_bytes", [37, 259, 5000])
@pytest.mark.parametrize(
    "stream",
    [NOISE + KISS, captures.on_air(PACKETS), shifted(NOISE + captures.on_air(PACKETS), 3)],
    ids=["kiss", "stream", "shifted"],
)
def test_each_frame_on_a_serial_port_is_shown_once(monkeypatch, stream, piece_bytes):
    pieces = [stream[at : at + piece_bytes] for at in range(0, len(stream), piece_bytes)]

    class Port:
        def read(self, max_count):
            return pieces.pop(0)

    monkeypatch.setattr(serial_port, "LinuxUart", lambda *_: Port())
    receiver = serial_port.SerialReceiver("port", 9600)
    frames = [heard.frame for _ in range(len(pieces)) for heard in receiver.read(0).heard]
    assert [frame.packet for frame in frames if frame.header] == PACKETS


def test_a_terminal_gets_a_table_of_the_newest_frames(monkeypatch, capsys):
    packets, _ = captures.flight(40, sequence=1000)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for name, value in {"COLUMNS": "80", "LINES": "24", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    with kiss_server(b"".join(map(captures.kiss, packets))) as address:
        receiver = KissTcpReceiver("127.0.0.1", int(address.partition(":")[2]))
        with contextlib.closing(receiver), display(Tally()) as show, pytest.raises(EOFError):
            while True:
                show(receiver.read(30))
    last_table = capsys.readouterr().out.rpartition("contents")[2]
    assert " 1039 " in last_table and " 1024 " not in last_table
    assert "good frames 40, others 0, records 520" in last_table
