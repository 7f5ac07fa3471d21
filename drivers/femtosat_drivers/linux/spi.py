"""One chip select of an SPI bus, on spidev."""

import contextlib
import errno
import struct
from array import array
from collections.abc import Iterator

from femtosat_drivers.bus import check_spi_call
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.linux.access import CONFIG_TXT, Node, cause, missing_package

__all__ = ["LinuxSpi"]

_SPI_IOC_MESSAGE = 0x40206B00
_TRANSFER = struct.Struct("=QQI7xB4x")
"""Of the kernel's spi_ioc_transfer: both buffers, the length, and cs_change."""
_SPI0_OVERLAY = "spi0-2cs,cs0_pin=8,cs1_pin=22"
_OVERLAYS = {
    "/dev/spidev0.0": _SPI0_OVERLAY,
    "/dev/spidev0.1": _SPI0_OVERLAY,
    "/dev/spidev1.0": "spi1-1cs,cs0_pin=16",
    "/dev/spidev1.1": "spi1-2cs,cs0_pin=16,cs1_pin=12",
}
_UNWANTED_FLAGS = ("cshigh", "no_cs", "lsbfirst", "threewire", "loop")
_DMESG = "See 'dmesg' for the controller's reason."


class LinuxSpi:
    """An `SpiPort`, locked against other processes until `close`."""

    def __init__(self, path: str, mode: int, speed_hz: float) -> None:
        try:
            import spidev

            self._spi = spidev.SpiDev()
            open_path = self._spi.open_path
        except (ImportError, AttributeError):
            raise missing_package("spidev 3.8 or later") from None
        self._path = path
        self._is_held = False
        node = Node(path, "an SPI device", "spi", _how_to_enable(path))
        with contextlib.ExitStack() as stack:
            # The mode belongs to the node, so it must not be touched before the lock is held.
            stack.enter_context(node.locked())
            stack.callback(self._spi.close)
            try:
                open_path(path)
            except OSError as error:
                raise node.cannot_open(error) from None
            self.configure(mode, speed_hz)
            self._exit_stack = stack.pop_all()

    def transfer(self, data: bytes, /) -> bytes:
        # spidev's own check of the length wraps at 16 bits.
        check_spi_call(len(data), self._is_held, should_be_held=False)
        try:
            # xfer3 would release chip select between chunks, and xfer holds the GIL.
            return bytes(self._spi.xfer2(data))
        except OSError as error:
            raise self._failed(error) from None

    def select(self) -> None:
        """Address no other chip on the same bus until `deselect`: the kernel locks nothing."""
        if not self._is_held:
            self._message(b"", hold=True)

    def exchange(self, data: bytes, /) -> bytes:
        check_spi_call(len(data), self._is_held, should_be_held=True)
        return self._message(data, hold=True)

    def deselect(self) -> None:
        if self._is_held:
            self._message(b"", hold=False)

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self.deselect()
        self._exit_stack.close()

    def configure(self, mode: int, speed_hz: float, /) -> None:
        """Set everything, since the node keeps whatever its last user left."""
        spi, speed_hz = self._spi, round(speed_hz)
        for flag in _UNWANTED_FLAGS:
            with self._naming(f"to clear {flag}", f"Check the bus's overlay in {CONFIG_TXT}."):
                if getattr(spi, flag):
                    setattr(spi, flag, False)
        remedy = (
            "SPI1 of a Pi 4 has no mode 1 or 3: move this chip to SPI0." if mode & 1 else _DMESG
        )
        with self._naming(f"mode {mode}", remedy):
            spi.mode = mode
        with self._naming("8 bits per word", _DMESG):
            spi.bits_per_word = 8
        with self._naming(f"a clock of {speed_hz} Hz", "Try a lower spi_hz."):
            spi.max_speed_hz = speed_hz

    @contextlib.contextmanager
    def _naming(self, setting: str, remedy: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(f"{self._path} refuses {setting}: {cause(error)}\n{remedy}") from None

    def _message(self, data: bytes, *, hold: bool) -> bytes:
        """spidev has no call that sets cs_change, so this goes to the kernel directly."""
        import fcntl

        if self._spi.fileno() < 0:
            raise DeviceError(f"{self._path} has been closed")
        sent, received = array("B", data), array("B", bytes(len(data)))
        pointers = [buffer.buffer_info()[0] if data else 0 for buffer in (sent, received)]
        try:
            fcntl.ioctl(
                self._spi.fileno(), _SPI_IOC_MESSAGE, _TRANSFER.pack(*pointers, len(data), hold)
            )
        except OSError as error:
            self._is_held = False  # The kernel lets go after an error.
            raise self._failed(error) from None
        self._is_held = hold
        return received.tobytes()

    def _failed(self, error: OSError) -> DeviceError:
        remedy = _DMESG
        if error.errno == errno.EMSGSIZE:
            remedy = "Remove spidev.bufsiz from cmdline.txt, or make it 4096 or more."
        return DeviceError(f"a transfer on {self._path} failed: {cause(error)}\n{remedy}")


def _how_to_enable(path: str) -> str:
    if overlay := _OVERLAYS.get(path):
        return f"Add 'dtoverlay={overlay}' to {CONFIG_TXT}, and reboot."
    return f"Choose from 'ls /dev/spidev*', or add its overlay to {CONFIG_TXT}."
