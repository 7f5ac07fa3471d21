"""An I2C bus, on smbus2."""

import contextlib
import errno

from femtosat_drivers.errors import DeviceError
from femtosat_drivers.linux.access import CONFIG_TXT, Node, cause, missing_package

__all__ = ["LinuxI2c"]

_NO_ACKNOWLEDGE = (errno.EREMOTEIO, errno.EIO, errno.ENXIO)
"""Adapters differ in which they give."""
_I2C_TIMEOUT = 0x0702
_TIMEOUT_STEP_S = 0.01
_TIMEOUT_S = 0.02
"""On a stuck bus, all three thermometers must fail within one slot of the flight loop."""
_KERNEL_TIMEOUT_S = 1.0
_HOW_TO_ENABLE = (
    f"Add 'dtparam=i2c_arm=on' to {CONFIG_TXT} and 'i2c-dev' to /etc/modules, and reboot."
)


class LinuxI2c:
    """An `I2cBus`, locked against other processes until `close`.

    Meanwhile a transfer times out after 20 ms. The kernel applies that to every user of the bus.
    """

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
                self._set_timeout(_TIMEOUT_S)
            except OSError as error:
                raise node.cannot_open(error) from None
            stack.callback(self._restore_timeout)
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

    def _set_timeout(self, timeout_s: float) -> None:
        import fcntl

        assert self._bus.fd is not None
        fcntl.ioctl(self._bus.fd, _I2C_TIMEOUT, round(timeout_s / _TIMEOUT_STEP_S))

    def _restore_timeout(self) -> None:
        """To the kernel's default, as there is no call that reads the earlier value."""
        with contextlib.suppress(OSError):
            self._set_timeout(_KERNEL_TIMEOUT_S)
