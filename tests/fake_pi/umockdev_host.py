"""Plays the kernel's spidev and i2c-dev, and passes each transfer on to `FakePi`.

Run by the Python that has `gi`, as: umockdev_host.py SOCKET NODE...
It prints the testbed's root, and ends when its standard input does.
"""

import errno
import struct
import sys
import threading
from multiprocessing.connection import Client

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import UMockdev  # noqa: E402

SPI_MESSAGE = 0x40206B00
SPI_READS = {0x80016B01: "mode", 0x80016B03: "bits", 0x80046B04: "speed_hz"}
SPI_WRITES = {0x40016B01: "mode", 0x40016B03: "bits", 0x40046B04: "speed_hz"}
SPI_CPHA, SPI_NO_CS = 0x01, 0x40
SPI_BUFSIZ = 4096
I2C_TIMEOUT, I2C_FUNCS, I2C_RDWR, I2C_M_RD = 0x0702, 0x0705, 0x0707, 1
I2C_MESSAGE = struct.Struct("<HHH2xQ")


def failure(number):
    return OSError(number, "")


class Node(UMockdev.IoctlBase):
    def __init__(self, path, address):
        super().__init__()
        self.path = path
        self._pi = Client(address)
        self._lock = threading.Lock()

    def ask(self, *request):
        self._pi.send(request)
        reply = self._pi.recv()
        if isinstance(reply, OSError):
            raise reply
        return reply

    def do_handle_ioctl(self, client):
        try:
            with self._lock:
                result = self.ioctl(client.get_request(), client.get_arg())
        except OSError as error:
            client.complete(-1, error.errno)
        else:
            client.complete(result, 0)
        return True


class SpiNode(Node):
    def __init__(self, path, address):
        super().__init__(path, address)
        # The worst that an earlier program could have left.
        self._settings = {"mode": SPI_NO_CS | 2, "bits": 16, "speed_hz": 125_000_000}

    def ioctl(self, request, argument):
        size = request >> 16 & 0x3FFF
        if request == SPI_MESSAGE:
            return self._transfer(argument.resolve(0, size))
        if request in SPI_READS:
            value = self._settings[SPI_READS[request]]
            argument.resolve(0, size).update(0, value.to_bytes(size, "little"))
        elif request in SPI_WRITES:
            name = SPI_WRITES[request]
            value = int.from_bytes(bytes(argument.resolve(0, size).retrieve()), "little")
            if name == "mode" and value & SPI_CPHA and self.path.startswith("/dev/spidev1."):
                raise failure(errno.EINVAL)  # As on a Pi 4.
            self._settings[name] = value
        else:
            raise failure(errno.ENOTTY)
        return 0

    def _transfer(self, transfer):
        length, speed_hz, bits, hold = struct.unpack_from("<II2xBB", bytes(transfer.retrieve()), 16)
        if length > SPI_BUFSIZ:
            raise failure(errno.EMSGSIZE)
        mode = self._settings["mode"]
        if mode > 3 or (bits or self._settings["bits"]) != 8:
            raise failure(errno.EINVAL)
        mosi = bytes(transfer.resolve(0, length).retrieve()) if length else b""
        speed_hz = speed_hz or self._settings["speed_hz"]
        # On a message's last transfer, cs_change leaves the chip selected.
        miso = self.ask("spi", self.path, mode, speed_hz, mosi, bool(hold))
        if length:
            transfer.resolve(8, length).update(0, miso)
        return length


class I2cNode(Node):
    def ioctl(self, request, argument):
        if request == I2C_FUNCS:
            argument.resolve(0, 8).update(0, (0x0EFF0009).to_bytes(8, "little"))
            return 0
        if request == I2C_TIMEOUT:
            return 0
        if request != I2C_RDWR:
            raise failure(errno.ENOTTY)
        header = argument.resolve(0, 16)
        (count,) = struct.unpack_from("<I", bytes(header.retrieve()), 8)
        messages = header.resolve(0, count * I2C_MESSAGE.size)
        written, read_count, read_buffer = b"", 0, None
        for n, fields in enumerate(I2C_MESSAGE.iter_unpack(bytes(messages.retrieve()))):
            address, flags, length, _ = fields
            buffer = messages.resolve(n * I2C_MESSAGE.size + 8, length)
            if flags & I2C_M_RD:
                read_count, read_buffer = length, buffer
            elif length:
                written = bytes(buffer.retrieve())
        reply = self.ask("i2c", address, written, read_count)
        if read_count:
            read_buffer.update(0, reply)
        return count


def main(address, *paths):
    testbed = UMockdev.Testbed.new()
    nodes = []
    for path in paths:
        name = path.removeprefix("/dev/")
        subsystem, kind = ("spidev", SpiNode) if "spi" in name else ("i2c-dev", I2cNode)
        testbed.add_from_string(
            f"P: /devices/{name}\nN: {name}\nE: SUBSYSTEM={subsystem}\nE: DEVNAME={path}\n"
        )
        nodes.append(kind(path, address))
        testbed.attach_ioctl(path, nodes[-1])
    print(testbed.get_root_dir(), flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main(*sys.argv[1:])
