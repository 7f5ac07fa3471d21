"""Opens an input, works out its form from its content, and hands it to the right reader."""

import contextlib
import io
import itertools
import math
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_firmware.page import PAGE_BYTES
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground.arrays import as_array
from femtosat_tools.ground.frames import (
    PLAIN,
    RANDOMISED,
    Frames,
    Verdict,
    find_headers,
    resembles_header,
)
from femtosat_tools.ground.grid import read_bare_frames, read_flash
from femtosat_tools.ground.hextext import hex_payloads, hex_stream, looks_like_text
from femtosat_tools.ground.joined import Ends, Reader
from femtosat_tools.ground.kiss import FEND, read_kiss
from femtosat_tools.ground.packets import read_packets
from femtosat_tools.ground.payloads import read_payloads
from femtosat_tools.ground.recording import session
from femtosat_tools.ground.stream import read_stream

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | BinaryIO

CHUNK_BYTES = 1 << 20

# The last sample is larger than the flash, all but one page of which may be blank.
_SAMPLE_BYTES = (1 << 15, 1 << 19, 9 << 20)
_CONVINCING_SCORE = 8
_GZIP_MAGIC = b"\x1f\x8b\x08"
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xfd7zXZ\0": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive",
}


class Input:
    """One file, stream or bytes object. Iterating over it gives its frames."""

    def __init__(
        self,
        source: Source,
        form: str | None,
        progress: Callable[[int], object] | None = None,
        recordings: session.Session | None = None,
    ) -> None:
        if form is not None and form not in (forms := (*READERS, *session.FORMS)):
            raise InputError(f"{form!r} is not an input form; choose from {', '.join(forms)}")
        self._recordings = recordings or session.Session()
        self._source = source
        self._progress = progress
        self.form = form
        self.is_forced = form is not None
        self.notes: list[str] = []
        self.is_empty = True
        if isinstance(source, str | os.PathLike):
            self.name = os.fspath(source)
        else:
            self.name = str(getattr(source, "name", "<bytes>"))

    def __iter__(self) -> Iterator[Frames]:
        with self._open() as file:
            start, chunks = _peek(self._chunks(file), 8)
            if start.startswith(_GZIP_MAGIC):
                start, chunks = _peek(self._gunzip(chunks), 8)
            for magic, what in _ARCHIVES.items():
                if start.startswith(magic):
                    raise InputError(f"{self.name} is {what}; unpack it, or save it as text, first")
            self.is_empty = not start
            sample, chunks = _peek(chunks, session.TELLING_BYTES)
            if form := self._recordings.form_of(self.name, sample, self.form):
                self.form = form
                yield from self._recordings.read(self.name, form, chunks, self.notes)
                return
            if self.form is None:
                self.form, chunks = _detect(chunks, allow_text=True)
            ends = Ends()
            yield from ends.read(READERS[self.form], chunks)
            if not self.is_forced and ends.hold_more(_other_readers(self.form)):
                self.notes.append(
                    f"{self.name} was read as {self.form}, which leaves out packets that it holds "
                    f"in another form; give each capture as a file of its own"
                )

    def _open(self) -> contextlib.AbstractContextManager[BinaryIO]:
        if isinstance(self._source, bytes | bytearray | memoryview):
            return io.BytesIO(self._source)
        if not isinstance(self._source, str | os.PathLike):
            return contextlib.nullcontext(self._source)
        path = Path(self._source)
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the captures or flash images in it")
        try:
            return path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None

    def _chunks(self, file: BinaryIO) -> Iterator[bytes]:
        while chunk := file.read(CHUNK_BYTES):
            if self._progress:
                self._progress(len(chunk))
            yield chunk

    def _gunzip(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Unlike the gzip module, this keeps all that comes before a cut."""
        member = zlib.decompressobj(wbits=31)
        for data in chunks:
            while data := data.lstrip(b"\0") if member.eof else data:
                if member.eof:
                    member = zlib.decompressobj(wbits=31)
                try:
                    yield member.decompress(data, CHUNK_BYTES)
                except zlib.error:
                    raise InputError(f"{self.name} is a damaged gzip file; copy it again") from None
                data = member.unused_data if member.eof else member.unconsumed_tail
        yield member.flush()
        if not member.eof:
            self.notes.append(f"{self.name}: the gzip file is cut short; read up to the cut")


def _other_readers(form: str) -> list[Reader]:
    """Bare frames take in flash pages too, and text is tried by lines alone."""
    others = {"raw", "frames", "packets", "kiss", "satnogs"} - {form}
    return [READERS[other] for other in others if (form, other) != ("hex", "satnogs")]


def _peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes, and the chunks again from the beginning."""
    remaining = iter(chunks)
    start = bytearray()
    while len(start) < size and (chunk := next(remaining, None)) is not None:
        start += chunk
    return bytes(start[:size]), itertools.chain(_in_chunks(bytes(start)), remaining)


def _in_chunks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))


def _trial(reader: Reader, sample: bytes) -> tuple[int, int]:
    """How many packets of ours a reader gets from a sample, and how many frames of any kind."""
    verdicts = [frames.verdicts() for frames in reader(_in_chunks(sample))]
    ours = sum(np.isin(found, (Verdict.GOOD, Verdict.UNKNOWN_VERSION)).sum() for found in verdicts)
    return int(ours), sum(map(len, verdicts))


def _detect(chunks: Iterable[bytes], allow_text: bool) -> tuple[str, Iterator[bytes]]:
    """Try the readers on longer and longer samples, until one of them convinces."""
    for size in _SAMPLE_BYTES:
        sample, chunks = _peek(chunks, size)
        is_text = allow_text and looks_like_text(sample)
        scores = _scores(sample, is_text and size < _SAMPLE_BYTES[-1])
        form = max(scores, key=scores.__getitem__)
        if scores[form] >= _CONVINCING_SCORE or len(sample) < size:
            break
    return form if scores[form] else _likeliest_form(sample, is_text), iter(chunks)


def _scores(sample: bytes, is_text: bool) -> dict[str, int]:
    """By form, the packets that its reader gets. Among equals, the first is the likeliest.

    One form can pass for another: a stream is bare frames while it stays byte-aligned, a KISS
    file may hold whole frames, and a frame holds a packet. So the outer forms weigh more.
    """
    if is_text and (found := _trial(_read_hex, sample)[0]):
        return {"satnogs" if _has_times(sample) else "hex": _CONVINCING_SCORE * found}
    scores = {"raw": 2 * _trial(read_stream, sample)[0]}
    scores["kiss"] = (3 if sample.startswith(FEND) else 1) * _trial(read_kiss, sample)[0]
    if max(scores.values()) <= len(sample) // CODEWORD_BYTES:  # Otherwise these cannot win.
        scores |= {form: _trial(READERS[form], sample)[0] for form in _unmarked_forms(sample)}
    return scores if any(scores.values()) else {"packets": _trial(read_packets, sample)[0]}


def _unmarked_forms(sample: bytes) -> tuple[str, str]:
    """Bare frames and flash, the likelier first."""
    plain = find_headers(as_array(sample), PLAIN)
    randomised = find_headers(as_array(sample), RANDOMISED)
    spaced_as_frames = 2 * np.sum(np.diff(plain) == CODEWORD_BYTES) >= len(plain)
    if len(randomised) > len(plain) or spaced_as_frames:
        return "frames", "flash"
    return "flash", "frames"


def _likeliest_form(sample: bytes, is_text: bool) -> str:
    """For input with nothing that decodes alone; its frames may yet combine with others."""
    if is_text and _trial(_read_lines, sample)[1]:
        return "satnogs" if _has_times(sample) else "hex"
    if sample.startswith(FEND) and sample.count(FEND * 2) >= len(sample) // 1024:
        return "kiss"
    grids = {
        "frames": _rows_alike(sample, CODEWORD_BYTES),
        "flash": _rows_alike(sample, PAGE_BYTES),
    }
    if any(grids.values()):
        return max(grids, key=grids.__getitem__)
    headers = sum(len(find_headers(as_array(sample), mask)) for mask in (PLAIN, RANDOMISED))
    if headers > max(2 * _trial(read_stream, sample)[1], len(sample) >> 18):
        return _unmarked_forms(sample)[0]
    return "raw"


def _rows_alike(sample: bytes, stride: int) -> int:
    """How many rows start with something like a header, if most of those not blank do."""
    rows = as_array(sample[: len(sample) - len(sample) % stride]).reshape(-1, stride)
    rows = rows[np.ptp(rows, axis=1) > 0]
    alike = int(np.sum(resembles_header(rows, PLAIN) | resembles_header(rows, RANDOMISED)))
    return alike if 2 * alike >= len(rows) else 0


def _has_times(sample: bytes) -> bool:
    times = [payload.received_unix_s for payload in hex_payloads(_in_chunks(sample))]
    return 2 * sum(map(math.isnan, times)) < len(times)


def _read_lines(chunks: Iterable[bytes]) -> Iterator[Frames]:
    return read_payloads(hex_payloads(chunks))


def _read_dump(chunks: Iterable[bytes]) -> Iterator[Frames]:
    form, binary = _detect(hex_stream(chunks), allow_text=False)
    return READERS[form](binary)


def _read_hex(chunks: Iterable[bytes]) -> Iterator[Frames]:
    """Hex is either a frame to a line or paragraph, or a dump of one of the binary forms."""
    for size in _SAMPLE_BYTES[1:]:
        sample, chunks = _peek(chunks, size)
        as_lines, as_dump = _trial(_read_lines, sample), _trial(_read_dump, sample)
        if as_lines[0] or as_dump[0] or len(sample) < size:
            break
    if as_lines[0]:
        better_as_dump = as_dump[0] > as_lines[0]
    else:  # So much hex with nothing in it is most likely blank flash.
        better_as_dump = as_dump > as_lines or len(sample) == _SAMPLE_BYTES[-1]
    return _read_dump(chunks) if better_as_dump else _read_lines(chunks)


READERS: dict[str, Reader] = {
    "raw": read_stream,
    "frames": read_bare_frames,
    "packets": read_packets,
    "kiss": read_kiss,
    "satnogs": _read_lines,
    "hex": _read_hex,
    "flash": read_flash,
}
