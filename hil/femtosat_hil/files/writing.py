"""Files whose failed writes say which file it was, as Python's own do not."""

import io
import os
from typing import Any, Literal


class _NamedFile(io.FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = os.fspath(self.name)
            raise


def open_to_write(
    path: str | os.PathLike[str], mode: Literal["w", "x", "a"] = "w"
) -> io.BufferedWriter:
    return io.BufferedWriter(_NamedFile(path, mode))


def open_to_write_and_read(path: str | os.PathLike[str]) -> io.BufferedRandom:
    return io.BufferedRandom(_NamedFile(path, "w+"))


def open_log(path: str | os.PathLike[str]) -> io.TextIOWrapper:
    """Text, which reaches the file line by line."""
    return io.TextIOWrapper(open_to_write(path), encoding="utf-8", line_buffering=True)
