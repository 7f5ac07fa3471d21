"""Each thermometer is a TMP117, and they agree on a likely temperature."""

from collections.abc import Iterator
from functools import partial

from femtosat_drivers.errors import DeviceError
from femtosat_drivers.tmp117 import Register
from femtosat_hil.bench import Bench
from femtosat_hil.devices.accelerometers.sampling import AXIS_NAMES
from femtosat_hil.devices.checks import Check, Procedure, Result
from femtosat_hil.faults.limits import TEMP_RANGES_K

_FIRST_RESULT_S = 0.3
_COLDEST_K, _HOTTEST_K = (round(limit_k, 2) for limit_k in TEMP_RANGES_K["flash"])

_check = partial(Check, "thermometers")
SPREAD = _check("spread", "K", high=3, hint="one is loose, or lies beside something hot")


def procedures(bench: Bench) -> Iterator[Procedure]:
    """One for each chip, so that a dead one leaves the others to be checked."""
    temps_k: list[float] = []
    for axis, name in enumerate(AXIS_NAMES[: bench.config.axes]):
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
        yield Procedure(checks, partial(_run, bench, axis, *checks, temps_k))
    if bench.config.axes > 1:
        yield Procedure([SPREAD], partial(_compare, temps_k))


def _run(
    bench: Bench, axis: int, identity: Check, temp: Check, temps_k: list[float]
) -> Iterator[Result]:
    address = bench.config.thermometers.addresses[axis]
    found = int.from_bytes(bench.board.i2c.transfer(address, bytes([Register.DEVICE_ID]), 2))
    yield (result := identity.measured(f"{found & 0xFFF:03x}", f"at {address:#04x}"))
    if not result.passed:
        return
    thermometer = bench.thermometers[axis]
    thermometer.configure()
    bench.clock.sleep(_FIRST_RESULT_S)
    temp_k = thermometer.read_k()
    if temp_k is None:
        raise DeviceError("the thermometer does not convert: check its supply")
    temps_k.append(temp_k)
    yield temp.measured(round(temp_k, 2))


def _compare(temps_k: list[float]) -> Iterator[Result]:
    if len(temps_k) < 2:
        yield SPREAD.skipped("it takes two working thermometers")
    else:
        yield SPREAD.measured(round(max(temps_k) - min(temps_k), 2))
