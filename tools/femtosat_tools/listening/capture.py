"""The capture file, which is complete after every write."""

import os
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_hil.files.writing import open_to_write
from femtosat_tools.ground.kiss import FEND
from femtosat_tools.ground.payloads import Payload

_KISS_DATA, _KISS_TIME = b"\x00", b"\x09"


class Capture:
    """Made at once, so that a bad name is known before the pass. Removed if it stays empty."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = open_to_write(path, "x")
        except FileExistsError:
            raise InputError(f"{path} already exists; choose another name with -o") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        self._path = path
        self.size = 0

    def append(self, data: bytes) -> None:
        if data:
            try:
                self._file.write(data)
                self._file.flush()
                os.fsync(self._file.fileno())
            finally:
                self.size = os.fstat(self._file.fileno()).st_size  # A full disk takes less.

    def close(self) -> None:
        self._file.raw.close()  # Without trying again what a full disk has refused.
        if not self.size:
            self._path.unlink(missing_ok=True)


def as_kiss(payload: Payload) -> bytes:
    """A record of the receive time and one of the data, as gr-satellites writes them."""
    unix_ms = min(round(payload.received_unix_s * 1000), 2**64 - 1)
    return _kiss_record(_KISS_TIME + unix_ms.to_bytes(8)) + _kiss_record(_KISS_DATA + payload.data)


def _kiss_record(record: bytes) -> bytes:
    return FEND + record.replace(b"\xdb", b"\xdb\xdd").replace(FEND, b"\xdb\xdc") + FEND
