import io
import random
import re
import subprocess
import sys

import pytest

import captures
import support
from femtosat_hil.devices.flash import device
from femtosat_hil.devices.flash.emulator.m25p64 import M25P64Emulator
from femtosat_hil.devices.flash.table import Flash
from femtosat_hil.world.signals import random_stream
from femtosat_tools import decode
from femtosat_tools.cli import main

SECTOR = 0x10000
BLANK = b"\xff" * 128 * SECTOR
PACKETS, RECORDS = captures.flight(3)
LOG = b"".join(map(captures.closed_page, PACKETS))


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def chip(monkeypatch, tmp_path):
    """The chip that the next command will find on its bench, holding a log."""
    monkeypatch.chdir(tmp_path)
    chip = M25P64Emulator(Flash(), random_stream(0, "flash"))
    chip.memory[: len(LOG)] = LOG
    monkeypatch.setattr(device.FlashDevice, "emulate", lambda *_: device.Emulation([chip]))
    return chip


def test_a_dump_is_the_whole_chip_and_decodes(chip, tmp_path):
    assert main(["flash", "dump", "image.bin"]) == 0
    assert (tmp_path / "image.bin").read_bytes() == chip.memory
    assert len(decode(tmp_path / "image.bin", near="2027-03-21").records["utc"]) == len(RECORDS)
    assert chip.violations == []


def test_a_dump_over_a_noisy_bus_is_kept_but_fails(chip, tmp_path, capsys):
    exchange, noise = chip.exchange, iter([b"\0"])

    def noisy(mosi, now_s):
        miso = bytes(exchange(mosi, now_s))
        return miso[:-1] + next(noise, miso[-1:]) if mosi[:2] == b"\x03\x05" else miso

    chip.exchange = noisy
    assert main(["flash", "dump", "image.bin"]) == 1
    assert "1 sector read differently twice, first sector 5" in capsys.readouterr().err
    assert (tmp_path / "image.bin").stat().st_size == len(BLANK)


@pytest.mark.parametrize("level", [b"\x00", b"\xff"])
@pytest.mark.parametrize("arguments", [["dump", "image.bin"], ["erase", "--yes"]])
def test_a_chip_that_drops_off_the_bus_is_not_taken_for_its_data(
    chip, tmp_path, capsys, level, arguments
):
    chip.memory[5 * SECTOR] = 0x55
    exchange, loose = chip.exchange, False

    def intermittent(mosi, now_s):
        nonlocal loose
        if mosi[0] == 0x03:
            loose = mosi[1] == 5
        return level * len(mosi) if loose else exchange(mosi, now_s)

    chip.exchange = intermittent
    assert main(["flash", *arguments]) == 1
    assert "stopped answering at sector 5" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [] and sum(chip.erase_counts) == 0


@pytest.mark.parametrize("arguments", [["old.bin"], ["old.toml", "--force"], ["no/folder.bin"]])
def test_a_dump_replaces_nothing_unasked(chip, tmp_path, arguments):
    for name in ("old.bin", "old.toml"):
        (tmp_path / name).write_text("# mine")
    assert main(["flash", "dump", *arguments]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# mine"] * 2


def test_a_flash_that_will_not_open_leaves_no_file(tmp_path, capsys):
    bench = tmp_path / "bench.toml"
    bench.write_text(f'[flash]\nbackend = "real"\nspi = "{tmp_path}/none"')
    assert main(["flash", "dump", str(tmp_path / "image.bin"), str(bench)]) == 1
    assert "flash.spi: " in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [bench]


@pytest.mark.slow
def test_the_rest_of_the_bench_need_not_work(chip, tmp_path):
    (tmp_path / "bench.toml").write_text(
        'accelerometers.calibration = "none.toml"\ngnss = {backend = "log", log = "none.nmea"}\n'
        f'thermometers = {{backend = "real", i2c = "{tmp_path}/none"}}\nflash.spi_hz = 20e6'
    )
    assert main(["flash", "erase", "bench.toml", "--yes"]) == 0


def test_erase_without_a_terminal_needs_yes_and_says_what_is_there(chip, monkeypatch, capsys):
    chip.memory[127 * SECTOR + 9999] = 0
    before = bytes(chip.memory)
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    assert main(["flash", "erase"]) == 2
    errors = capsys.readouterr().err
    assert "a femtosat log in 1 sector, and data that is not a femtosat log in 1 sector" in errors
    assert "--yes" in errors and chip.memory == before


@pytest.mark.parametrize(("answer", "status"), [(" Y \n", 0), ("\n", 1), ("no\n", 1), ("", 1)])
def test_erase_asks_on_a_terminal(chip, monkeypatch, answer, status):
    monkeypatch.setattr(sys, "stdin", Terminal(answer))
    assert main(["flash", "erase"]) == status
    assert (chip.memory == BLANK) == (status == 0)


def test_erase_lifts_protection_and_wears_only_the_sectors_in_use(chip, capsys):
    chip.memory[-1] = 0
    chip.restore(chip.snapshot(0.0), 0.0)
    chip.exchange(b"\x06", 0.02)
    chip.exchange(b"\x01\x04", 0.021)
    assert main(["flash", "erase", "--yes"]) == 0
    assert "removed the write protection of 2 sectors" in capsys.readouterr().err
    assert chip.memory == BLANK and sum(chip.erase_counts) == 2


def test_a_sector_that_will_not_erase_is_reported(chip, capsys):
    exchange = chip.exchange
    chip.exchange = lambda mosi, now_s: mosi if mosi[0] == 0xD8 else exchange(mosi, now_s)
    assert main(["flash", "erase", "--yes"]) == 1
    assert "1 sector would not erase" in capsys.readouterr().err


def test_a_blank_chip_needs_no_question(capsys):
    assert main(["flash", "erase"]) == 0
    assert "already blank" in capsys.readouterr().err


@pytest.mark.slow
def test_flashrom_identifies_writes_verifies_and_erases_through_the_command(tmp_path):
    program = support.program("flashrom")
    image, read_back = tmp_path / "image.bin", tmp_path / "read.bin"
    image.write_bytes(random.Random(1).randbytes(len(BLANK)))
    command = [sys.executable, "-m", "femtosat_tools", "flash", "serve", "--port", "0"]

    def flashrom(*arguments):
        programmer = f"serprog:ip=127.0.0.1:{port}"
        run = [program, "-p", programmer, *arguments]
        return subprocess.run(run, capture_output=True, text=True, timeout=300, check=True).stdout

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            port = next(m[1] for line in server.stderr if (m := re.search(r"port (\d+)", line)))
            assert 'flash chip "M25P64" (8192 kB, SPI)' in flashrom()
            flashrom("-c", "M25P64", "-w", image)
            assert "VERIFIED" in flashrom("-c", "M25P64", "-v", image)
            flashrom("-c", "M25P64", "-E")
            flashrom("-c", "M25P64", "-r", read_back)
        finally:
            server.terminate()
    assert read_back.read_bytes() == BLANK
    assert server.returncode == 0
