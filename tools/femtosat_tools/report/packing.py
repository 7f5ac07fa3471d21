"""Packs a plot's data into the page, from which report.js unpacks it."""

import base64
import re
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec
import numpy as np

from femtosat_tools.ground.arrays import Array

Spec = dict[str, Any]

_DIGITS = 6
_UNPRINTABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Version(NamedTuple):
    """A plot's data at one level of detail."""

    spec: Spec
    remark: str = ""
    """For the caption: what this version leaves out."""


class Packed:
    """The finest of a plot's versions, until the page asks for a smaller one."""

    def __init__(self, versions: Iterable[Version]) -> None:
        self._versions = iter(versions)
        self.text = self.remark = ""
        self.is_smallest = False
        self.shrink()

    def shrink(self) -> None:
        if version := next(self._versions, None):
            deflated = zlib.compress(msgspec.json.encode(_plain(version.spec)), level=4)
            self.text, self.remark = base64.b64encode(deflated).decode(), version.remark
        else:
            self.is_smallest = True


def stepped(values: Array, step: float) -> Spec:
    """Finite values as whole steps from each to the next, which deflate to about a byte each."""
    counts = np.rint(np.divide(values, step, dtype=float)).astype(np.int64)
    return {"step": step, "deltas": np.diff(counts, prepend=0)}


def printable(text: str) -> str:
    """A file's name may hold control characters, or bytes that UTF-8 cannot encode."""
    return _UNPRINTABLE.sub("\ufffd", text)


def _plain(value: Any) -> Any:
    """What JSON can hold. NaN becomes null."""
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f":
            rounded = [float(f"{number:.{_DIGITS}g}") for number in value.ravel().tolist()]
            value = np.reshape(rounded, value.shape)
        return msgspec.Raw(msgspec.json.encode(value.tolist()))
    return value.item() if isinstance(value, np.generic) else value
