"""What the software prints, stamped with the bench's time."""

import io
from collections import deque
from collections.abc import Callable
from typing import TextIO

MAX_LOG_CHARACTERS = 64_000_000
_LINES_KEPT = 1000
_LONGEST_LINE = 4096


class Console(io.TextIOBase):
    def __init__(self, time_s: Callable[[], float]) -> None:
        self.lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self.file: TextIO | None = None
        """Gets every line, up to `MAX_LOG_CHARACTERS`."""
        self.on_line: Callable[[float, str], None] | None = None
        self._time_s = time_s
        self._unfinished = ""
        self._room = MAX_LOG_CHARACTERS

    def writable(self) -> bool:
        return True

    def write(self, text: str, /) -> int:
        *whole, self._unfinished = (self._unfinished + text).split("\n")
        for line in whole:
            self._add(line.removesuffix("\r"))
        if len(self._unfinished) > _LONGEST_LINE:
            self.end_line()
        return len(text)

    def end_line(self) -> None:
        if self._unfinished:
            self.write("\n")

    def tail(self, count: int) -> list[str]:
        self.end_line()
        return list(self.lines)[-count:]

    def _add(self, text: str) -> None:
        if not text.isprintable():
            text = "".join(c if c.isprintable() or c == "\t" else ascii(c)[1:-1] for c in text)
        time_s = self._time_s()
        if self.on_line:
            self.on_line(time_s, text)
        line = f"{time_s:12.6f}  {text}"
        self.lines.append(line[:_LONGEST_LINE])
        if self.file and self._room > 0:
            self._room -= self.file.write(line + "\n")
            if self._room <= 0:
                self.file.write(f"The log stops here, at {MAX_LOG_CHARACTERS:,} characters.\n")
