import contextlib
import random
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import support
from chip_rigs import FlashRig
from femtosat_drivers.errors import DeviceError, InputError
from femtosat_hil.devices.flash.serprog import SerprogServer


@pytest.fixture
def rig():
    return FlashRig(wait_s=0)


@contextlib.contextmanager
def serving(rig):
    with ThreadPoolExecutor(1) as pool, SerprogServer(rig.spi, rig.clock, 0) as server:
        served = pool.submit(server.serve_forever)
        yield server, served


class Client(socket.socket):
    def __init__(self, server):
        super().__init__()
        self.settimeout(10)
        self.connect(("127.0.0.1", server.port))

    def ask(self, request, reply_count=1):
        self.sendall(bytes.fromhex(request))
        reply = b""
        while len(reply) < reply_count and (piece := self.recv(reply_count - len(reply))):
            reply += piece
        return reply.hex(" ")

    def spi(self, send, read_count=0):
        counts = [len(bytes.fromhex(send)), read_count]
        header = b"".join(count.to_bytes(3, "little") for count in counts).hex()
        return self.ask(f"13 {header} {send}", 1 + read_count)


@pytest.fixture
def client(rig):
    with serving(rig) as (server, served), Client(server) as client:
        yield client
    served.result()


def test_handshake(client):
    assert client.ask("00 00 10", 4) == "06 06 15 06"
    assert client.ask("01 05", 5) == "06 01 00 06 08"
    assert client.ask("02", 33) == "06 3f 01 0f" + " 00" * 29
    assert client.ask("12 08 12 01 7f", 3) == "06 15 15"


def test_polling_ends_on_a_virtual_clock(rig, client):
    rig.chip.memory[0] = 0
    assert client.spi("9f", 3) == "06 20 20 17"
    for command in ("d8 00 00 00", "02 00 00 01 5a"):
        assert client.spi("06") == client.spi(command) == "06"
        assert client.spi("05", 2) == "06 00 00"
    assert client.spi("03 00 00 00", 2) == "06 ff 5a"
    assert rig.violations() == []


def test_a_stuck_chip_is_reported_busy(rig, client):
    rig.start("stuck_busy")
    assert client.spi("05", 1) == "06 01"


def test_the_longest_read_fits_the_bus_and_longer_ones_are_refused(rig, client):
    longest = int.from_bytes(bytes.fromhex(client.ask("11", 4))[1:], "little")
    assert client.spi("0b 00 00 00 00", longest) == "06" + " ff" * longest
    assert client.ask("13 040000 fd0f00 03000000") == "15"
    assert client.spi("00" * 5000) == client.spi("") == "15"
    assert client.ask("00") == "06"
    assert rig.chip.operation_count == 1


def test_half_a_request_is_not_acted_on_and_the_next_client_is_served(rig):
    with serving(rig) as (server, _):
        with Client(server) as client:
            client.spi("06")
            client.ask("13 060000 000000 02000000 00", 0)
        with Client(server) as client:
            assert client.spi("03 00 00 00", 1) == "06 ff"


def test_close_ends_a_session(rig):
    with serving(rig) as (server, served), Client(server) as client:
        assert client.ask("00") == "06"
        server.close()
        assert served.result(10) is None


def test_a_bus_failure_is_refused_and_then_raised(rig):
    def fail(data):
        raise DeviceError("the bus has gone")

    rig.spi.transfer = fail
    with serving(rig) as (server, served):
        with Client(server) as client:
            assert client.spi("06") == "15"
        with pytest.raises(DeviceError, match="has gone"):
            served.result(10)


def test_unusable_ports(rig):
    with SerprogServer(rig.spi, rig.clock, 0) as server:
        for port, message in ((server.port, "in use; choose another"), (70000, "no port")):
            with pytest.raises(InputError, match=message):
                SerprogServer(rig.spi, rig.clock, port)


@pytest.mark.slow
def test_flashrom_identifies_writes_verifies_and_erases(rig, tmp_path):
    flashrom = support.program("flashrom")
    image = tmp_path / "image.bin"
    image.write_bytes(random.Random(1).randbytes(len(rig.chip.memory)))

    def run(*arguments):
        command = [flashrom, "-p", f"serprog:ip=127.0.0.1:{server.port}", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=120)

    rig.flash.probe()
    rig.flash.program(0x7F0000, bytes(16))
    rig.flash.protect(4)
    with serving(rig) as (server, _):
        assert "VERIFIED" in run("-c", "M25P64", "-w", image).stdout
        assert rig.chip.memory == image.read_bytes()
        rig.start("upset", amount=1)
        assert "FAILED" in run("-c", "M25P64", "-v", image).stderr
        assert run("-c", "M25P64", "-E").returncode == 0
        assert rig.chip.memory.count(0xFF) == len(rig.chip.memory)
        assert rig.violations() == []
        assert 'flash chip "M25P64" (8192 kB, SPI)' in run().stdout
    assert rig.flash.protected_sectors() == range(124, 128)
