"""Shows the script the bench's nodes as files, and hides the host's."""

import builtins
import contextlib
import errno
import fcntl
import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from femtosat_hil.computer.script import nodes
from femtosat_hil.computer.script.i2c import I2cNode
from femtosat_hil.computer.script.spi import SpiNode
from femtosat_hil.computer.script.standing_in import os_error, refuse, replace
from femtosat_hil.computer.script.uart import UartNode
from femtosat_hil.computer.script.watchdog import WatchdogNode

_KINDS: dict[str, Callable[[str], nodes.Node]] = {
    "Spi": SpiNode,
    "I2c": I2cNode,
    "Serial": UartNode,
    "Gpio": nodes.Node,
    "Watchdog": WatchdogNode,
}
_HARDWARE = (
    *("/dev/spidev", "/dev/i2c", "/dev/gpio", "/dev/mem", "/dev/watchdog", "/dev/pps", "/dev/rtc"),
    *("/dev/serial", "/dev/ttyAMA", "/dev/ttyS", "/dev/ttyUSB", "/dev/ttyACM"),
    *("/sys/class/gpio", "/sys/class/pwm"),
)
"""How the names of the host's own devices begin."""
_DEVICE_STAT = os.stat_result((stat.S_IFCHR | 0o666, 0, 0, 1, 0, 0, 0, 0, 0, 0))

_host_open, _host_ioctl = io.open, fcntl.ioctl
_host: dict[str, Callable[..., Any]] = dict(vars(os))


def install() -> None:
    replace(builtins, open=_open)
    replace(io, open=_open)
    replace(fcntl, ioctl=_ioctl)
    replace(os, open=_os_open, read=_read, write=_write, close=_close)
    replace(os, stat=_stat, access=_access, listdir=_listdir, scandir=_scandir)
    if globber := getattr(sys.modules.get("glob"), "_StringGlobber", None):
        replace(globber, scandir=_scandir)  # Python 3.13's pathlib keeps its own reference.
    sys.addaudithook(_guard)


def _guard(event: str, arguments: tuple[Any, ...]) -> None:
    """The interpreter tells this of every file that it opens, by whichever call."""
    if event == "open" and (path := _absolute(arguments[0])):
        if path in nodes.by_path():
            refuse(f"this way of opening {path}", "use open or os.open")
        if path.startswith(_HARDWARE) or os.path.realpath(path).startswith(_HARDWARE):
            raise os_error(errno.ENOENT, path)
    elif event in ("os.fork", "os.forkpty"):
        refuse(event, "use threads, as only one process can hold the board")


def _absolute(file: Any) -> str:
    """Empty for a descriptor."""
    if not isinstance(file, str | bytes | os.PathLike):
        return ""
    with contextlib.suppress(FileNotFoundError):  # The working directory has been removed.
        return os.path.abspath(os.fsdecode(file))  # noqa: PTH100 - links must not be followed.
    return ""


def _open_node(file: Any) -> nodes.Node | None:
    port = nodes.by_path().get(path := _absolute(file))
    return _KINDS[port["type"]](path) if port else None


class _RawFile(io.RawIOBase):
    def __init__(self, node: nodes.Node, owns_it: bool) -> None:
        self.name = node.path
        self._node, self._owns_it = node, owns_it

    def fileno(self) -> int:
        return self._node.fd

    def readable(self) -> bool:
        return True

    writable = readable

    def readinto(self, buffer: Any, /) -> int:
        data = self._node.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: Any, /) -> int:
        return _write(self._node.fd, data)

    def close(self) -> None:
        if self._owns_it and not self.closed:
            self._node.close()
        super().close()


def _open(
    file: Any,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    closefd: bool = True,
    opener: Callable[[str, int], int] | None = None,
) -> Any:
    node = nodes.find(file) if isinstance(file, int) else _open_node(file)
    if node is None:
        return _host_open(file, mode, buffering, encoding, errors, newline, closefd, opener)
    raw = _RawFile(node, closefd)
    if buffering == 0:
        return raw
    # Buffered as on a Pi, where a write that is never flushed feeds no watchdog.
    buffered = io.BufferedReader(raw) if "r" in mode and "+" not in mode else io.BufferedWriter(raw)
    if "b" in mode:
        return buffered
    return io.TextIOWrapper(buffered, encoding, errors, newline, line_buffering=buffering == 1)


def _os_open(path: Any, *args: Any, **kwargs: Any) -> Any:
    node = _open_node(path)
    return node.fd if node else _host["open"](path, *args, **kwargs)


def _read(fd: int, count: int, /) -> Any:
    node = nodes.find(fd)
    return node.read(count) if node else _host["read"](fd, count)


def _write(fd: int, data: Any, /) -> int:
    if node := nodes.find(fd):
        node.write(sent := bytes(memoryview(data)))
        return len(sent)
    return int(_host["write"](fd, data))


def _close(fd: int) -> None:
    if node := nodes.find(fd):
        node.close()
    else:
        _host["close"](fd)


def _ioctl(file: Any, request: int, argument: Any = 0, mutate: bool = True, /) -> Any:
    if (node := nodes.find(file)) is None:
        return _host_ioctl(file, request, argument, mutate)
    request &= 0xFFFFFFFF
    if isinstance(argument, int):
        if node.ioctl(request, argument):
            raise os_error(errno.EFAULT)
        return 0
    buffer = memoryview(argument.encode() if isinstance(argument, str) else argument).cast("B")
    reply = node.ioctl(request, bytes(buffer)) or b""
    if buffer.readonly or not mutate:
        return reply + buffer[len(reply) :]
    buffer[: len(reply)] = reply
    return 0


def _stat(path: Any, **options: Any) -> Any:
    if (name := _absolute(path)) in nodes.by_path():
        return _DEVICE_STAT
    if name.startswith(_HARDWARE):
        raise os_error(errno.ENOENT, name)
    return _host["stat"](path, **options)


def _access(path: Any, mode: int, **options: Any) -> bool:
    if (name := _absolute(path)) in nodes.by_path():
        return not mode & os.X_OK
    return not name.startswith(_HARDWARE) and _host["access"](path, mode, **options)


def _listdir(path: Any = ".") -> Any:
    if _absolute(path) != "/dev":
        return _host["listdir"](path)
    paths = {f"/dev/{name}" for name in _host["listdir"]("/dev")}
    paths = {one for one in paths if not one.startswith(_HARDWARE)} | nodes.by_path().keys()
    return sorted(Path(one).name for one in paths if Path(one).parent == Path("/dev"))


class _Entry:
    """In place of `os.DirEntry`, which cannot be made."""

    def __init__(self, name: str) -> None:
        self.name, self.path = name, f"/dev/{name}"

    def __fspath__(self) -> str:
        return self.path

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda **options: getattr(Path(self.path), method)()


class _Entries(contextlib.AbstractContextManager["_Entries"], Iterator[_Entry]):
    def __init__(self) -> None:
        self._names = iter(_listdir("/dev"))

    def __next__(self) -> _Entry:
        return _Entry(next(self._names))

    def __exit__(self, *_: object) -> None:
        pass


def _scandir(path: Any = ".") -> Any:
    return _Entries() if _absolute(path) == "/dev" else _host["scandir"](path)
