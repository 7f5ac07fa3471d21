"""Opens an input, works out its form from its content, and hands it to the right reader."""

import contextlib
import io
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from femtosat_drivers.errors import InputError
from femtosat_tools.ground import binary
from femtosat_tools.ground.account import Account, Reader
from femtosat_tools.ground.chunks import CHUNK_BYTES, peek
from femtosat_tools.ground.frames import Frames
from femtosat_tools.ground.logs.lines import is_dated, looks_like_text
from femtosat_tools.ground.logs.reader import read_log, shows_frames
from femtosat_tools.ground.pcap import is_pcap, read_pcap
from femtosat_tools.ground.recording import intake
from femtosat_tools.ground.symbols import read_bits, read_floats, symbol_form
from femtosat_tools.ground.tar import is_tar, read_tar

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | BinaryIO

_PREAMBLE = b"\x55"  # It happens to be the letter U.
_LONG_TEXT = re.compile(rb"[ -~\s]{280}")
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
        recordings: intake.Intake | None = None,
    ) -> None:
        if form is not None and form not in (forms := (*READERS, *intake.FORMS)):
            raise InputError(f"{form!r} is not an input form; choose from {', '.join(forms)}")
        self._recordings = recordings or intake.Intake()
        self._source = source
        self._progress = progress
        self.form = form
        self.is_forced = form is not None
        self.notes: list[str] = []
        self.account = Account()
        self.is_empty = True
        if isinstance(source, str | os.PathLike):
            self.name = os.fspath(source)
        else:
            self.name = str(getattr(source, "name", "<bytes>"))

    def __iter__(self) -> Iterator[Frames]:
        with self._open() as file:
            start, chunks = peek(self._chunks(file), 8)
            if start.startswith(_GZIP_MAGIC):
                start, chunks = peek(self._gunzip(chunks), 8)
            for magic, what in _ARCHIVES.items():
                if start.startswith(magic):
                    raise InputError(f"{self.name} is {what}; unpack it, or save it as text, first")
            self.is_empty = not start
            sample, chunks = peek(chunks, intake.TELLING_BYTES)
            if form := self._recordings.form_of(self.name, sample, self.form):
                self.form = form
                yield from self._recordings.read(self.name, form, chunks, self.notes)
                return
            if self.form is None:
                self.form, chunks = _detect(chunks)
            yield from READERS[self.form](chunks, self.account)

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


def _detect(chunks: Iterable[bytes]) -> tuple[str, Iterator[bytes]]:
    """Try the readers on longer and longer samples, until one of them convinces."""
    for size in binary.SAMPLE_BYTES:
        sample, chunks = peek(chunks, size)
        if form := _evident_form(sample):
            return form, chunks
        choice = binary.best_form(sample)
        if binary.is_settled(choice, sample, size):
            break
    if choice.packets:
        return choice.form, iter(chunks)
    is_text = looks_like_text(sample) and bool(sample.strip(_PREAMBLE))
    # Remarks in another script can outweigh the frames.
    is_text = is_text or (bool(_LONG_TEXT.search(sample[: 1 << 16])) and shows_frames(sample))
    return _text_form(sample) if is_text else binary.likeliest_form(sample), iter(chunks)


def _evident_form(sample: bytes) -> str | None:
    if is_tar(sample):
        return "tar"
    if is_pcap(sample):
        return "pcap"
    if looks_like_text(sample) and shows_frames(sample):
        return _text_form(sample)
    return symbol_form(sample)


def _text_form(sample: bytes) -> str:
    return "satnogs" if is_dated(sample) else "hex"


def _read_member(chunks: Iterable[bytes], account: Account) -> Iterator[Frames]:
    """A file in an archive. An archive inside it stays shut, so that nesting has an end."""
    form, chunks = _detect(chunks)
    return READERS["raw" if form == "tar" else form](chunks, account)


READERS: dict[str, Reader] = {
    **binary.BINARY_READERS,
    "satnogs": read_log,
    "hex": read_log,
    "bits": read_bits,
    "floats": read_floats,
    "pcap": read_pcap,
    "tar": lambda chunks, account: read_tar(chunks, account, _read_member),
}
