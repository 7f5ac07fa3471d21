"""Reads text as people really save it. Every file that users type comes in through here."""

import codecs
from pathlib import Path

from femtosat_drivers.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    """Text with LF line ends. A byte of an unknown code page becomes U+FFFD, never a guess."""
    text = data.decode(detect_encoding(data), errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\0")


def read_text(path: Path, what: str, max_bytes: int) -> str:
    return decode_text(read_bytes(path, what, max_bytes))


def read_bytes(path: Path, what: str, max_bytes: int) -> bytes:
    """The whole of a file. `what` names its role in errors, as in "bench file"."""
    try:
        with path.open("rb") as file:
            is_too_large = path.stat().st_size > max_bytes  # A pipe has no size, and is read.
            data = b"" if is_too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}") from None
    if is_too_large or len(data) > max_bytes:
        raise InputError(f"{path} is over {max_bytes:,} bytes, the limit for a {what}")
    return data
