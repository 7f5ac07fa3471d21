"""Stands in for Blinka's micropython, whose hints to a compiler change nothing on a Pi."""

from typing import TypeVar

_T = TypeVar("_T")


def const(x: _T) -> _T:
    return x


native = const
