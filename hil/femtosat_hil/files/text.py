"""Reads text as people really save it. Every file that users type comes in through here."""

import codecs
import difflib
import re
from pathlib import Path

from femtosat_drivers.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_ASCII = re.compile(b"[\x80-\xff]+")
_NOT_UTF_8 = re.compile("[\udc80-\udcff]+")
_ANOTHER_ALPHABET = re.compile(b"[\xa1-\xff]{3}")
"""Western text has no three accented letters or signs in a row; Cyrillic or Chinese text does."""
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE_CHARS = 4096


def detect_encoding(start: bytes) -> str:
    """The encoding that the first bytes of a text file show, UTF-8 failing any other sign."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:512]
    if sample[1::2].count(0) > len(sample) // 4:
        return "utf-16-le"
    if sample[::2].count(0) > len(sample) // 4:
        return "utf-16-be"
    return "utf-8"


def decode_text(data: bytes) -> str:
    """Text with LF line ends. Bytes that are not UTF-8 are taken for Windows-1252, or become
    U+FFFD if they do not look like it."""
    encoding = detect_encoding(data)
    text = data.decode(encoding, "replace")
    if encoding.startswith("utf-8") and "\ufffd" in text:
        runs = (run for run in _NOT_ASCII.findall(data) if _ANOTHER_ALPHABET.search(run))
        if not any("\ufffd" in run.decode(errors="replace") for run in runs):
            text = _NOT_UTF_8.sub(_from_windows, data.decode(encoding, "surrogateescape"))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\0")


def read_text(path: Path, what: str, max_bytes: int) -> str:
    text = decode_text(read_bytes(path, what, max_bytes))
    if is_binary(text):
        raise InputError(f"{path} is not a {what}: it holds binary data, not text")
    return text


def is_binary(text: str) -> bool:
    """A tenth of random bytes are control characters; text has at most a stray one."""
    sample = text[:_SAMPLE_CHARS]
    controls, unknown = len(_CONTROL.findall(sample)), sample.count("\ufffd")
    return controls > 1 + len(sample) / 25 or unknown > 0.9 * len(sample)


def read_bytes(path: Path, what: str, max_bytes: int) -> bytes:
    """The whole of a file. `what` names its role in errors, as in "bench file"."""
    try:
        with path.open("rb") as file:
            is_too_large = path.stat().st_size > max_bytes  # A pipe has no size, and is read.
            data = b"" if is_too_large else file.read(max_bytes + 1)
    except OSError as error:
        hint = _near_name(path) if isinstance(error, FileNotFoundError) else ""
        raise InputError(f"cannot read the {what} {path}: {error.strerror}{hint}") from None
    if is_too_large or len(data) > max_bytes:
        raise InputError(f"{path} is over {max_bytes:,} bytes, the limit for a {what}")
    return data


def _near_name(missing: Path) -> str:
    try:
        files = [path for path in missing.parent.iterdir() if path.is_file()]
    except OSError:
        return ""
    # Windows hides suffixes, so one may have been left out or added.
    near = [path.name for path in files if path.stem == missing.name]
    near = near or difflib.get_close_matches(missing.name, [path.name for path in files], 1, 0.85)
    return f"; did you mean {missing.with_name(near[0])}?" if near else ""


def _from_windows(run: re.Match[str]) -> str:
    return run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
