"""A serial port, on pyserial."""

import sys

from femtosat_drivers.errors import DeviceError
from femtosat_drivers.linux.access import CONFIG_TXT, Node, cause, missing_package

__all__ = ["LinuxUart"]

_HEADER_PORTS = ("/dev/ttyAMA", "/dev/serial0", "/dev/ttyS0")
_WRITE_TIMEOUT_S = 1.0
"""Reached only if the kernel's queue is stuck. With 0, pyserial would spin on that for ever."""

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _PORT_ERRORS = (OSError, ValueError, termios.error)


class LinuxUart:
    """A `Uart`, locked against other processes until `close`. Opening drops pending input."""

    def __init__(self, port: str, baud: int) -> None:
        try:
            import serial
        except ImportError:
            raise missing_package("pyserial") from None
        self._port = port
        try:
            self._serial = serial.Serial(
                port, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except _PORT_ERRORS as error:
            raise _cannot_open(port, error) from None

    def read(self, max_count: int, /) -> bytes:
        try:
            return self._serial.read(max_count)
        except OSError as error:
            raise self._lost(error) from None

    def write(self, data: bytes, /) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def set_baud(self, baud: int, /) -> None:
        try:
            self._serial.baudrate = baud
        except _PORT_ERRORS as error:
            raise DeviceError(f"{self._port} cannot run at {baud} baud: {cause(error)}") from None

    def close(self) -> None:
        self._serial.close()

    def _lost(self, error: OSError) -> DeviceError:
        return DeviceError(
            f"{self._port} has stopped working: {cause(error)}\n"
            "Check its cable, and that no login console or gpsd reads it too."
        )


def _cannot_open(port: str, error: Exception) -> DeviceError:
    if not port.startswith(_HEADER_PORTS):
        how_to_enable = "Check its cable and its name: 'python -m serial.tools.list_ports'."
        return Node(port, "a serial port", "dialout", how_to_enable).cannot_open(error)
    how_to_enable = (
        f"Add to {CONFIG_TXT} 'enable_uart=1' and 'dtoverlay=disable-bt' (Pi 4) "
        "or 'dtoverlay=uart0-pi5' (Pi 5), and reboot."
    )
    problem = Node(port, "a serial port", "dialout", how_to_enable).cannot_open(error)
    if isinstance(error.__context__, PermissionError):
        return DeviceError(f"{problem} Turn the serial login console off in raspi-config too.")
    return problem
