"""Getting hold of a device node, and saying what to do when that fails."""

import contextlib
import errno
import os
from collections.abc import Iterator
from typing import NamedTuple

from femtosat_drivers.errors import DeviceError

CONFIG_TXT = "/boot/firmware/config.txt"


class InUseError(DeviceError):
    """Another process holds the node's lock."""


class Node(NamedTuple):
    path: str
    kind: str
    """Such as "an SPI device"."""
    group: str
    """Whose members may open it on Raspberry Pi OS."""
    how_to_enable: str

    def cannot_open(self, error: Exception) -> DeviceError:
        path = self.path
        match getattr(error, "errno", None):
            case errno.ENOENT | errno.ENODEV | errno.ENXIO:
                return DeviceError(f"there is no {path}\n{self.how_to_enable}")
            case errno.EACCES | errno.EPERM:
                return DeviceError(
                    f"no permission to open {path}\n"
                    f"Run 'sudo usermod -aG {self.group} $USER', then log in again."
                )
            case errno.EWOULDBLOCK | errno.EBUSY:
                return InUseError(
                    f"{path} is in use by another process\n"
                    f"Stop that one first; 'sudo fuser -v {path}' names it."
                )
        return DeviceError(
            f"{path} does not work as {self.kind}: {cause(error)}\nCheck the node's name."
        )

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The lock is on the node itself, so it binds every user and dies with its process."""
        import fcntl

        with contextlib.ExitStack() as stack:
            try:
                descriptor = os.open(self.path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                raise self.cannot_open(error) from None
            yield


def cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number) if number else str(error)


def missing_package(requirement: str) -> DeviceError:
    return DeviceError(
        f"the Python package {requirement} is not installed\n"
        "Run \"pip install '.[bench]'\" in femtosat's folder."
    )
