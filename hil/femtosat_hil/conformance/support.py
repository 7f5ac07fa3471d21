"""What the devices' tests share."""

import contextlib
from collections.abc import Iterator

import pytest

from femtosat_hil.bench import Bench
from femtosat_hil.devices.checks import NotAllowedError

on_the_table = pytest.mark.bench(world="table")
unconfirmed = pytest.mark.unconfirmed
misuse = pytest.mark.misuse


@contextlib.contextmanager
def skipping_if_not_allowed() -> Iterator[None]:
    try:
        yield
    except NotAllowedError as reason:
        pytest.skip(str(reason))


@contextlib.contextmanager
def within(bench: Bench, limit_s: float) -> Iterator[None]:
    """For what must be seen before the chip moves on. A late host says nothing about the chip."""
    start_s = bench.time_s
    yield
    if bench.time_s - start_s > limit_s:
        pytest.skip(f"the host took over {limit_s:g} s, too long to tell")
