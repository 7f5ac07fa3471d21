"""Standard output and error that may be closed, or whose reader may leave."""

import io
import os
import sys
from typing import Any, TextIO


def replace_closed_streams() -> None:
    """Python gives None for a stream that the shell closed, as with `>&-`."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: PTH123, SIM115


def escape_unprintable() -> None:
    """A station's name must not end a command whose terminal lacks one of its letters."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def discard(stream: TextIO) -> None:
    """Send all further output nowhere, so that not even the flush at exit can fail."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


class Dispensable:
    """A text stream that falls silent on `failure`, and lets the work go on."""

    def __init__(self, stream: TextIO, failure: type[OSError]) -> None:
        self._stream = stream
        self._failure = failure

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except self._failure:
            discard(self._stream)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except self._failure:
            discard(self._stream)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
