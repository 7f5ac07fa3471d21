"""The capture file, which is complete after every write."""

import os
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_hil.files.writing import open_to_write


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
