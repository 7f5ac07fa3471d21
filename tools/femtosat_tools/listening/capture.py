"""The capture file, which is complete after every write."""

import os
from pathlib import Path

from femtosat_drivers.errors import InputError


class Capture:
    """Made at once, so that a bad name is known before the pass. Removed if it stays empty."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("xb")
        except FileExistsError:
            raise InputError(f"{path} already exists; choose another name with -o") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        self._path = path
        self.size = 0

    def append(self, data: bytes) -> None:
        if data:
            self.size += len(data)
            self._file.write(data)
            self._file.flush()
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
        if not self.size:
            self._path.unlink(missing_ok=True)
