"""What all stand-ins share: taking another function's place, and saying what they leave out."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn


def replace(owner: object, **functions: Callable[..., object]) -> None:
    """Like the built-ins that they replace, these take no `self` when a class keeps one."""
    for name, function in functions.items():
        setattr(owner, name, staticmethod(function))


def not_provided(what: str, remedy: str = "") -> str:
    return f"{what} is not provided on the femtosat bench; {remedy or 'see docs/scripts.md'}"


def refuse(what: str, remedy: str = "") -> NoReturn:
    raise NotImplementedError(not_provided(what, remedy))


def refusing(what: str, remedy: str = "") -> Callable[..., NoReturn]:
    return lambda *args, **kwargs: refuse(what, remedy)


def os_error(number: int, *path: str) -> OSError:
    return OSError(number, os.strerror(number), *path)


class StandIn:
    __slots__ = ()

    if not TYPE_CHECKING:  # Or else no misspelt attribute would be an error.

        def __getattr__(self, name: str) -> NoReturn:
            raise AttributeError(not_provided(f"{type(self).__name__}.{name}"))
