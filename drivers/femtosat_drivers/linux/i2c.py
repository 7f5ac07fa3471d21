"""An I2C bus, on smbus2."""

import contextlib
import errno

from femtosat_drivers.errors import DeviceError
from femtosat_drivers.linux.access import CONFIG_TXT, Node, cause, missing_package

__all__ = ["LinuxI2c"]

_NO_ACKNOWLEDGE = (errno.EREMOTEIO, errno.EIO, errno.ENXIO)
"""Adapters differ in which they give."""
_HOW_TO_ENABLE = (
    f"Add 'dtparam=i2c_arm=on' to {CONFIG_TXT} and 'i2c-dev' to /etc/modules, and reboot."
)


class LinuxI2c:
    """An `I2cBus`, locked against other processes until `close`."""

    def __init__(self, path: str) -> None:
        try:
            import smbus2
        except ImportError:
            raise missing_package("smbus2") from None
        self._path = path
        self._message = smbus2.i2c_msg
        self._bus = smbus2.SMBus()
        node = Node(path, "an I2C bus", "i2c", _HOW_TO_ENABLE)
        with contextlib.ExitStack() as stack:
            stack.enter_context(node.locked())
            stack.callback(self._bus.close)
            try:
                self._bus.open(path)
            except OSError as error:
                raise node.cannot_open(error) from None
            self._exit_stack = stack.pop_all()

    def transfer(self, address: int, data: bytes, read_count: int, /) -> bytes:
        if self._bus.fd is None:
            raise DeviceError(f"{self._path} has been closed")
        messages = [self._message.write(address, data)] if data or not read_count else []
        if read_count:
            messages.append(self._message.read(address, read_count))
        try:
            self._bus.i2c_rdwr(*messages)
        except OSError as error:
            if error.errno in _NO_ACKNOWLEDGE:
                raise DeviceError(
                    f"no acknowledge from I2C address {address:#04x} on {self._path}\n"
                    "Check the chip's supply, SDA, SCL and address pin."
                ) from None
            raise DeviceError(
                f"I2C address {address:#04x} on {self._path} failed: {cause(error)}\n"
                "Check that neither SDA nor SCL is held low."
            ) from None
        return bytes(messages[-1]) if read_count else b""

    def close(self) -> None:
        self._exit_stack.close()
