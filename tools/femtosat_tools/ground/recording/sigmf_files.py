"""Reads a SigMF recording: a pair of files, or an archive of them.

Only the few keys that decoding needs are checked, so that a flaw elsewhere costs no recording.
"""

import contextlib
import hashlib
import json
import math
import tarfile
import tempfile
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Annotated

import msgspec

from femtosat_drivers.errors import InputError
from femtosat_tools.ground.recording.samples import SampleType, Stream
from femtosat_tools.ground.recording.wav import Cursor

META, DATA = ".sigmf-meta", ".sigmf-data"

_MAX_META_BYTES = 1 << 26
_CHUNK_BYTES = 1 << 20
_Count = Annotated[int, msgspec.Meta(ge=0, lt=1 << 62)]


class _Core(msgspec.Struct, rename=lambda name: f"core:{name}"):
    pass


class _Global(_Core):
    datatype: str
    sample_rate: Annotated[float, msgspec.Meta(gt=0)] | None = None
    num_channels: int = 1
    dataset: str | None = None
    sha512: str | None = None


class _Capture(_Core):
    sample_start: _Count = 0
    header_bytes: _Count = 0
    datetime: str | None = None


class _Meta(msgspec.Struct):
    about: _Global = msgspec.field(name="global")
    captures: list[_Capture] = []


def open_pair(
    path: Path, chunks: Iterable[bytes], notes: list[str], stack: contextlib.ExitStack
) -> Stream:
    """`path` is either of the two files, and `chunks` are its contents."""
    if path.suffix.lower() == DATA:
        meta_path = path.with_suffix(META)
        advice = "without it, give --form and --sample-rate"
        meta = _parse(str(meta_path), _chunks(_open(meta_path, advice, stack)))
    else:
        meta = _parse(str(path), chunks)
        data_name = Path(meta.about.dataset or path.with_suffix(DATA)).name
        chunks = _chunks(_open(path.parent / data_name, "it holds the samples", stack))
    return _stream(str(path), meta, chunks, notes)


def open_archive(
    name: str, chunks: Iterable[bytes], notes: list[str], stack: contextlib.ExitStack
) -> Stream:
    # The metadata may come after the samples, and a pipe cannot go back.
    spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    spool.writelines(chunks)
    spool.seek(0)
    try:
        archive = stack.enter_context(tarfile.open(fileobj=spool, mode="r:"))  # noqa: SIM115
        files = {member.name: member for member in archive if member.isfile()}
    except (tarfile.TarError, ValueError, OverflowError, OSError):
        raise InputError(
            f"{name} is not a whole SigMF archive; copy it again, or name a {META} file"
        ) from None
    stems = [file.removesuffix(META) for file in files if file.endswith(META)]
    if len(stems) != 1 or stems[0] + DATA not in files:
        raise InputError(
            f"{name} must hold one {META} file and its {DATA}; unpack it with tar, and name those"
        )

    def contents(suffix: str) -> Iterator[bytes]:
        member = files[stems[0] + suffix]
        spool.seek(member.offset_data)
        return Cursor(_chunks(spool)).take(member.size)

    meta = _parse(name, contents(META))
    return _stream(name, meta, contents(DATA), notes)


def _open(path: Path, advice: str, stack: contextlib.ExitStack) -> IO[bytes]:
    try:
        return stack.enter_context(path.open("rb"))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {reason}; {advice}") from None


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(_CHUNK_BYTES), b"")


def _parse(name: str, chunks: Iterable[bytes]) -> _Meta:
    try:
        return msgspec.convert(json.loads(Cursor(chunks).read(_MAX_META_BYTES)), _Meta)
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(f"the SigMF metadata in {name} is wrong: {error}") from None


def _stream(name: str, meta: _Meta, chunks: Iterable[bytes], notes: list[str]) -> Stream:
    about = meta.about
    if not (sample_type := SampleType.named(about.datatype)):
        raise InputError(
            f"{name} has the core:datatype {about.datatype!r}, which is not SigMF's; "
            "it should be like cf32_le, ci16_le or cu8"
        )
    if about.num_channels != 1:
        raise InputError(f"{name} has {about.num_channels} channels; save the satellite's alone")
    if about.sha512:
        chunks = _checked(name, chunks, about.sha512, notes)
    samples = _without_headers(Cursor(chunks), meta.captures, sample_type.size)
    return Stream(samples, sample_type, about.sample_rate, _start_unix_s(name, meta, notes))


def _checked(name: str, chunks: Iterable[bytes], sha512: str, notes: list[str]) -> Iterator[bytes]:
    digest = hashlib.sha512()
    for chunk in chunks:
        digest.update(chunk)
        yield chunk
    if digest.hexdigest() != sha512.lower():
        notes.append(f"{name} does not match its core:sha512: it was cut short or changed")


def _without_headers(cursor: Cursor, captures: list[_Capture], size: int) -> Iterator[bytes]:
    done = 0
    for capture in captures:
        if capture.header_bytes:
            yield from cursor.take((capture.sample_start - done) * size)
            cursor.skip(capture.header_bytes)
            done = capture.sample_start
    yield from cursor.take(math.inf)


def _start_unix_s(name: str, meta: _Meta, notes: list[str]) -> float:
    if not meta.captures or (text := meta.captures[0].datetime) is None:
        return math.nan
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        notes.append(f"{name} has the core:datetime {text!r}, which is no date; it was not used")
        return math.nan
    if not 2000 <= start.year < 2200:
        notes.append(f"{name} is dated {start.year}, by a clock that was not set; it was not used")
        return math.nan
    return start.replace(tzinfo=start.tzinfo or UTC).timestamp()
