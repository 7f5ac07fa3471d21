"""The bench's device nodes: which there are, and which the script has open."""

import errno
import functools
import os
from typing import Any

from femtosat_hil.computer.script.connection import Port, ports
from femtosat_hil.computer.script.standing_in import os_error, refuse

_OWN = {"/dev/gpiochip0": "Gpio", "/dev/watchdog": "Watchdog"}
_ALIASES = (
    ("/dev/ttyAMA0", "/dev/serial0", "/dev/ttyS0"),
    ("/dev/gpiochip0", "/dev/gpiochip4"),
    ("/dev/watchdog", "/dev/watchdog0"),
)

_open: dict[int, "Node"] = {}
_host_close = os.close


class Node:
    """An open node. Its descriptor is an empty pipe's, so that no other file gets the number."""

    IS_POLLED = False
    """Whether `is_readable` has to ask the board."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.fd, unused = os.pipe()
        _host_close(unused)
        _open[self.fd] = self

    def close(self) -> None:
        if _open.get(self.fd) is self:
            del _open[self.fd]
            _host_close(self.fd)

    def read(self, count: int) -> bytes:
        refuse(f"reading {self.path} as a file")

    def write(self, data: bytes) -> None:
        refuse(f"writing to {self.path} as a file")

    def ioctl(self, request: int, argument: int | bytes) -> bytes | None:
        """Returns what the kernel would write back into a buffer."""
        refuse(f"ioctl {request:#x} of {self.path}")

    def is_readable(self) -> bool:
        return False


@functools.cache
def by_path() -> dict[str, Port]:
    found = {path: {"type": kind, "node": path} for path, kind in _OWN.items()}
    found |= {port["node"]: port for port in reversed(ports("Spi", "I2c", "Serial"))}
    for names in _ALIASES:
        if port := next((found[name] for name in names if name in found), None):
            found = dict.fromkeys(names, port) | found
    return found


def port_at(path: str, kind: str) -> Port:
    if (port := by_path().get(path)) is None:
        raise os_error(errno.ENOENT, path)
    if port["type"] != kind:
        raise os_error(errno.ENOTTY, path)
    return port


def descriptor_of(file: Any) -> int:
    return file if isinstance(file, int) else int(file.fileno())


def find(file: Any) -> Node | None:
    return _open.get(descriptor_of(file))
