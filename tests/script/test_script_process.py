"""A script's life: how it starts, fails, is reset and is replayed."""

import os

import pytest

from femtosat_hil import SoftwareError
from femtosat_tools.cli import main
from script_rig import HELPERS, fly, printed, table_bench
from software_rig import run, source


def log_of(folder):
    lines = (folder / "out" / "software.log").read_text().splitlines()
    return [(round(float(line[:12]), 1), line[12:].strip()) for line in lines]


def test_it_runs_as_python_would_run_it(tmp_path):
    source(tmp_path / "board.py", "NAME = 'my own'")
    text = """
        import atexit, board, sys, threading, time
        import busio, digitalio, gpiod, serial, smbus2, spidev, RPi.GPIO
        assert sys.argv == [__file__] and sys.modules["__main__"].board is board
        assert not {"numpy", "msgspec"} & sys.modules.keys()
        print(__name__, board.NAME)
        atexit.register(lambda: (time.sleep(1), print("at exit", file=sys.stderr)))
        threading.Timer(2, print, ["a thread outlives it"]).start()
        threading.Thread(target=time.sleep, args=[1000], daemon=True).start()
        time.sleep(10)
        threading.Timer(2, print, ["and another"]).start()
        sys.exit()
        """
    status, summary = run(tmp_path, source(tmp_path / "flight.py", text))
    assert (status, summary["ending"], summary["boots"]) == (0, "software_ended", 1)
    assert log_of(tmp_path) == [
        (0, "__main__ my own"),
        (2, "a thread outlives it"),
        (12, "and another"),
        (13, "at exit"),
    ]


def test_a_traceback_has_only_its_own_frames(tmp_path, capsys):
    text = """
        import smbus2
        def read():
            return smbus2.SMBus(1).read_byte(0x20)
        try:
            import lgpio
        except ImportError:
            read()
        """
    status, summary = run(tmp_path, source(tmp_path / "flight.py", text))
    lines = [text for _, text in log_of(tmp_path)]
    assert (status, summary["ending"]) == (1, "software_failed")
    assert [line.split("flight.py")[-1] for line in lines if line.startswith("File")] == [
        '", line 6, in <module>',
        '", line 8, in <module>',
        '", line 4, in read',
    ]
    assert "OSError: [Errno 121] Remote I/O error" in capsys.readouterr().err


def test_it_boots_again_after_a_power_cut_and_its_trace_replays(tmp_path, capsys):
    text = """
        import datetime, smbus2, threading, time
        def read(address):
            while True:
                smbus2.SMBus(1).read_word_data(address, datetime.datetime.now().second % 2)
                time.sleep(0.7)
        print("boot")
        time.sleep(0.1)
        threading.Thread(target=read, args=[0x48]).start()
        read({})
        """
    script = source(tmp_path / "flight.py", text.format(0x49))
    cut = 'world = "table"\n[[faults]]\nkind = "power.cut"\nat_s = 10.5\namount = 2\n'
    assert run(tmp_path, script, "--trace", bench=cut)[0] == 0
    assert log_of(tmp_path) == [(0, "boot"), (12.5, "boot")]
    replay = ["trace", "replay", str(tmp_path / "out" / "bus.trace"), "--software"]
    assert main([*replay, script]) == 0
    assert "boots 2" in capsys.readouterr().out
    assert main([*replay, source(tmp_path / "other.py", text.format(0x4A))]) == 1


def test_the_watchdog_is_off_until_it_is_opened(tmp_path):
    text = """
        import time
        time.sleep(20)
        dog = open("/dev/watchdog", "w")
        time.sleep(5)
        dog.write("1"), dog.flush()
        time.sleep(5)
        dog.write("never flushed")
        while True:
            time.monotonic()
        """
    with table_bench() as bench:
        bench.start_flight(source(tmp_path / "flight.py", text))
        bench.advance(50)
        assert bench.computer.ledger.boots_s == pytest.approx([0, 33], abs=0.01)


def test_the_watchdogs_calls(tmp_path):
    text = """
        import array, fcntl, os, pathlib, struct
        assert time.monotonic() < 1, "it was reset"
        fd = os.open("/dev/watchdog", os.O_WRONLY)
        with raises(OSError, "busy"): open("/dev/watchdog0", "w")
        assert fcntl.ioctl(fd, 0x80045707, bytes(4)) == struct.pack("i", 8)
        with raises(OSError, "Invalid"): fcntl.ioctl(fd, 0xC0045706, struct.pack("i", 0))
        with raises(NotImplementedError, "not provided"): fcntl.ioctl(fd, 0x80045703, bytes(4))
        fcntl.ioctl(fd, 0xC0045706, struct.pack("i", 15))
        for feed in (lambda: fcntl.ioctl(fd, 0x80045705), lambda: os.write(fd, b"V")) * 2:
            time.sleep(14)
            feed()
        time.sleep(2.5)
        fcntl.ioctl(fd, 0x8004570A, left := array.array("i", [0]))
        assert left[0] == 12
        os.close(fd)
        time.sleep(30)
        pathlib.Path("/dev/watchdog").write_text("V")
        time.sleep(30)
        pathlib.Path("/dev/watchdog").write_bytes(b"no magic")
        print("closed")
        time.sleep(30)
        """
    source(tmp_path / "helpers.py", HELPERS)
    script = source(tmp_path / "flight.py", "\n        from helpers import *" + text)
    with table_bench() as bench:
        bench.start_flight(script)
        with pytest.raises(SoftwareError, match="it was reset"):
            bench.advance(200)
        assert "closed" in printed(bench)
        assert bench.computer.ledger.boots_s == pytest.approx([0, 133.5], abs=0.05)


def test_it_sees_the_benchs_nodes_and_none_of_the_hosts(tmp_path):
    near, far = os.openpty()
    text = f"""
        import glob, io, os, pathlib, serial
        assert glob.glob("/dev/spidev*") == ["/dev/spidev0.0", "/dev/spidev0.1", "/dev/spidev1.0"]
        assert pathlib.Path("/dev/serial0").is_char_device() and os.access("/dev/i2c-3", os.W_OK)
        assert not os.path.exists("/dev/i2c-1")
        with raises(FileNotFoundError): open("/dev/spidev7.7", "wb")
        with raises(NotImplementedError, "not provided"): io.FileIO("/dev/spidev0.0")
        with raises(serial.SerialException, "No such file"): serial.Serial({os.ttyname(far)!r})
        with raises(NotImplementedError, "use threads"): os.fork()
        with raises(ImportError, "pwmio is not provided"): import pwmio
        with raises(ImportError, "not provided"): from serial.tools import list_ports
        with raises(ImportError, "not provided"): from busio import OneWire
        pathlib.Path(__file__).with_name("data").write_text("kept")
        """
    fly(tmp_path, text, thermometers={"i2c": "/dev/i2c-3"})
    os.close(near), os.close(far)
    assert (tmp_path / "data").read_text() == "kept"
