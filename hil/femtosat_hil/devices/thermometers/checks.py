"""Each thermometer is a TMP117, and they agree on a likely temperature."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from femtosat_drivers.board import Board
from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.stuck_line import stuck_line
from femtosat_drivers.tmp117 import Register, Tmp117
from femtosat_hil.devices.checks import Check, Procedure, Result

_FIRST_RESULT_S = 0.3
_COLDEST_K, _HOTTEST_K = 233.15, 358.15
"""The industrial range, -40 to 85 C."""

_check = partial(Check, "thermometers")
SPREAD = _check("spread", "K", high=3, hint="one is loose, or lies beside something hot")


def procedures(board: Board, addresses: list[int]) -> Iterator[Procedure]:
    """One for each chip, so that a dead one leaves the others to be checked."""
    temps_k: list[float] = []
    for name, address in zip("xyz", addresses, strict=False):
        checks = (
            _check(f"{name}_id", allowed=("117",), hint="another chip has this address"),
            _check(
                f"{name}_temp",
                "K",
                _COLDEST_K,
                _HOTTEST_K,
                hint="the flash, radio and receiver are not rated for this",
            ),
        )
        yield Procedure(checks, partial(_run, board, address, *checks, temps_k))
    if len(addresses) > 1:
        yield Procedure([SPREAD], partial(_compare, temps_k))


def require_conversions(thermometer: Tmp117, clock: Clock) -> None:
    """Raises `DeviceError` if the chip only repeats an old result."""
    thermometer.challenge()
    clock.sleep(_FIRST_RESULT_S)
    thermometer.read_k()
    clock.sleep(_FIRST_RESULT_S)


def _run(
    board: Board, address: int, identity: Check, temp: Check, temps_k: list[float]
) -> Iterator[Result]:
    try:
        found = board.i2c.transfer(address, bytes([Register.DEVICE_ID]), 2)
    except DeviceError as error:
        raise DeviceError(f"{error}; if none answers, see if SDA or SCL is stuck") from None
    identity = replace(identity, hint=stuck_line("SDA", found) or identity.hint)
    yield (result := identity.measured(found.hex()[1:], f"at {address:#04x}"))
    if not result.passed:
        return
    thermometer = Tmp117(board.i2c, address)
    thermometer.configure()
    board.clock.sleep(_FIRST_RESULT_S)
    temp_k = thermometer.read_k()
    if temp_k is None:
        raise DeviceError("the thermometer does not convert: check its supply")
    require_conversions(thermometer, board.clock)
    temps_k.append(temp_k)
    yield temp.measured(round(temp_k, 2))


def _compare(temps_k: list[float]) -> Iterator[Result]:
    if len(temps_k) < 2:
        yield SPREAD.skipped("it takes two working thermometers")
    else:
        yield SPREAD.measured(round(max(temps_k) - min(temps_k), 2))
