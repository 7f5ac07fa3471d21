"""The one flash sector that tests may write, and the rule for when they may."""

import contextlib
from collections.abc import Iterator

from femtosat_drivers.errors import DeviceError
from femtosat_drivers.m25p64 import M25P64
from femtosat_hil.config.flight import SCRATCH_SECTOR
from femtosat_hil.devices.checks import NotAllowedError

ADDRESS = SCRATCH_SECTOR * M25P64.SECTOR_BYTES
MARK = b"femtosat scratch"
"""Written first, so that what a killed test leaves behind is known to be ours."""

_ERASE_TIMEOUT_S = 3 * M25P64.SECTOR_ERASE_TIMEOUT_S
"""Long enough to time a chip that is too slow."""


def erase(flash: M25P64) -> None:
    flash.wait_ready(_ERASE_TIMEOUT_S)
    flash.start_sector_erase(ADDRESS)
    flash.wait_ready(_ERASE_TIMEOUT_S)


@contextlib.contextmanager
def borrowed(flash: M25P64, is_real: bool) -> Iterator[None]:
    """Inside, the sector is blank but for `MARK`. Afterwards it is blank."""
    flash.probe()
    if SCRATCH_SECTOR in flash.protected_sectors():
        raise NotAllowedError(f"sector {SCRATCH_SECTOR} is write-protected")
    contents = flash.read(ADDRESS, M25P64.SECTOR_BYTES)
    if used := len(contents) - contents.count(0xFF):
        if is_real and not contents.startswith(MARK):
            raise NotAllowedError(
                f"sector {SCRATCH_SECTOR} holds {used} bytes that are not ours: save them with "
                "'femtosat flash dump', then clear the chip with 'femtosat flash erase'"
            )
        erase(flash)
    try:
        # A chip too slow for the driver still gets its mark, and is then timed.
        with contextlib.suppress(DeviceError):
            flash.program(ADDRESS, MARK)
        flash.wait_ready(_ERASE_TIMEOUT_S)
        yield
    except BaseException:
        # What went wrong first is the thing to report.
        with contextlib.suppress(DeviceError):
            _leave_blank(flash)
        raise
    _leave_blank(flash)


def _leave_blank(flash: M25P64) -> None:
    flash.wait_ready(_ERASE_TIMEOUT_S)
    if flash.read(ADDRESS, M25P64.SECTOR_BYTES).strip(b"\xff"):
        erase(flash)
