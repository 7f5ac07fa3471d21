"""/dev/watchdog, as Linux has it: off until it is opened, and on until it is closed after a V."""

import errno
import functools
import struct

from femtosat_hil.computer.link.protocol import Op, nanoseconds
from femtosat_hil.computer.script.connection import client, now_ns, setup
from femtosat_hil.computer.script.nodes import Node
from femtosat_hil.computer.script.standing_in import os_error

_SETOPTIONS = 0x80045704
_KEEPALIVE = 0x80045705
_SETTIMEOUT = 0xC0045706
_GETTIMEOUT = 0x80045707
_GETTIMELEFT = 0x8004570A
_DISABLECARD, _ENABLECARD = 1, 2
_INT = struct.Struct("i")


class _Timer:
    """It outlasts the file."""

    def __init__(self) -> None:
        self.timeout_s: float = setup()["watchdog_s"]
        self.is_open = self.is_running = False
        self.fed_ns = 0

    def run(self, on: bool) -> None:
        client().call(Op.SET_WATCHDOG, nanoseconds(self.timeout_s) if on else 0)
        self.is_running, self.fed_ns = on, now_ns()

    def feed(self) -> None:
        client().call(Op.FEED_WATCHDOG)
        self.fed_ns = now_ns()


_timer = functools.cache(_Timer)


class WatchdogNode(Node):
    def __init__(self, path: str) -> None:
        self._timer = _timer()
        if self._timer.is_open:
            raise os_error(errno.EBUSY, path)
        super().__init__(path)
        self._may_stop = False
        self._timer.is_open = True
        self._timer.run(True)

    def write(self, data: bytes) -> None:
        if data:
            self._may_stop = b"V" in data
            self._timer.feed()

    def close(self) -> None:
        super().close()
        self._timer.is_open = False
        if self._may_stop:
            self._timer.run(False)
        else:
            self._timer.feed()

    def ioctl(self, request: int, argument: int | bytes) -> bytes | None:
        timer = self._timer
        if request == _KEEPALIVE:
            timer.feed()
        elif request == _GETTIMEOUT:
            return _INT.pack(round(timer.timeout_s))
        elif request == _GETTIMELEFT:
            return _INT.pack(int(timer.timeout_s - (now_ns() - timer.fed_ns) / 1e9))
        elif request == _SETTIMEOUT:
            if (timeout_s := _pointed_to(argument)) < 1:
                raise os_error(errno.EINVAL)
            timer.timeout_s = timeout_s
            timer.run(timer.is_running)
        elif request == _SETOPTIONS:
            if (option := _pointed_to(argument)) not in (_DISABLECARD, _ENABLECARD):
                raise os_error(errno.EINVAL)
            timer.run(option == _ENABLECARD)
        else:
            return super().ioctl(request, argument)
        return None


def _pointed_to(argument: int | bytes) -> int:
    if isinstance(argument, int) or len(argument) < _INT.size:
        raise os_error(errno.EFAULT)
    return int(_INT.unpack_from(argument)[0])
