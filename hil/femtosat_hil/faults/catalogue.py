"""Every way that one bench can be broken, by name."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from femtosat_drivers.errors import InputError
from femtosat_firmware.watchdog import TASKS
from femtosat_hil.board.chip import FaultKind
from femtosat_hil.board.ports import I2c, Spi
from femtosat_hil.config.durations import seconds
from femtosat_hil.config.faults import Fault
from femtosat_hil.config.loader import did_you_mean
from femtosat_hil.config.tables import Mission
from femtosat_hil.config.units import Range, readable
from femtosat_hil.devices.contract import Device, Devices, Role

_OFF = FaultKind("", False, amount=2.0, amount_range=(0.001, 1e7), drawn_amounts=(0.01, 120.0))
_AIMED_OFF = _OFF._replace(index_count=10**9, drawn_indexes=40)

_NEEDS_OUR_TASKS = "computer.hang"
_COMPUTER = {
    "watchdog_reset": FaultKind("The computer resets; the chips stay powered", lasts=False),
    "hang": FaultKind(
        f"Task `index` ({', '.join(TASKS)}) stops until the next reset",
        lasts=False,
        index_count=len(TASKS),
        index_names=TASKS,
    ),
    "stall": FaultKind(
        "The processor stops for `amount` seconds",
        lasts=False,
        amount=2.5,
        amount_range=(0, 3600),
        drawn_amounts=(0.005, 15.0),
    ),
    "clock_drift": FaultKind(
        "Its oscillator runs `amount` ppm fast",
        amount=100.0,
        amount_range=(-5000, 5000),
        drawn_amounts=(1.0, 2000.0),
    ),
}
_THERMAL = {
    "offset": FaultKind(
        "The satellite is `amount` K warmer, and any part outside its range stops",
        amount=75.0,
        amount_range=(-120, 150),
        drawn_amounts=(10.0, 110.0),
    ),
}


class Entry(NamedTuple):
    kind: FaultKind
    device: Device[Any] | None = None
    """The one that must be emulated: only that can be broken to order."""
    affects: frozenset[Role] = frozenset()
    """What may fail with it, for a fault of a device."""


class Catalogue(dict[str, Entry]):
    def __init__(self, mission: Mission, devices: Devices) -> None:
        self.runs_our_tasks = mission.flight.software is None
        self._add("power", _power(devices))
        self._add("computer", _COMPUTER)
        self._add("thermal", _THERMAL)
        for device in devices.values():
            for group, kinds in device.faults().items():
                self._add(group, kinds, device, roles_at_risk(device, devices))
        self._add("link", _link(mission), devices.serving(Role.DOWNLINK))

    def possible(self) -> dict[str, FaultKind]:
        return {name: entry.kind for name, entry in self.items() if not self.obstacle(name)}

    def obstacle(self, name: str) -> str | None:
        """Why it cannot happen on this bench, in words that follow its name."""
        device = self[name].device
        if device and device.backend != "emulated":
            return f'needs {device.name}.backend = "emulated"'
        if name == _NEEDS_OUR_TASKS and not self.runs_our_tasks:
            return "stops a task of our own software; for other software, use computer.stall"
        return None

    def check(self, fault: Fault) -> tuple[int | None, float]:
        """Raises `InputError` if it cannot happen here. Returns its index and its amount."""
        name = fault.kind
        if name not in self:
            hint = did_you_mean(name, self, otherwise="'femtosat faults' lists them")
            raise InputError(f"there is no fault {name!r}; {hint}")
        if obstacle := self.obstacle(name):
            raise InputError(f"{name} {obstacle}")
        kind = self[name].kind
        if fault.duration_s is not None and not kind.lasts:
            remedy = "; give the seconds as amount" if amount_is_a_time(name) else ""
            raise InputError(f"{name} happens at an instant and takes no duration_s{remedy}")
        if fault.per_day is not None and kind.lasts and fault.duration_s is None:
            raise InputError(f"{name} needs a duration_s in order to recur")
        return _index(fault, kind), _amount(fault, kind)

    def _add(
        self,
        group: str,
        kinds: Mapping[str, FaultKind],
        device: Device[Any] | None = None,
        affects: frozenset[Role] = frozenset(),
    ) -> None:
        for name, kind in kinds.items():
            self[f"{group}.{name}"] = Entry(kind, device, affects)


def amount_is_a_time(name: str) -> bool:
    return name.startswith(("power.cut", "computer.stall"))


def roles_at_risk(device: Device[Any], devices: Devices) -> frozenset[Role]:
    """Its own, and those of any device on an I2C bus that it could jam."""
    buses = {port.node for port in device.ports() if isinstance(port, I2c)}
    neighbours = [
        devices[name]
        for name, port in devices.ports()
        if isinstance(port, I2c) and port.node in buses
    ]
    return frozenset(one.role for one in (device, *neighbours) if one.role)


def _index(fault: Fault, kind: FaultKind) -> int | None:
    index, count = fault.index, kind.index_count
    if index is not None and not count:
        raise InputError(f"{fault.kind} takes no index")
    if isinstance(index, str) and kind.index_names:
        names = [name.lower() for name in kind.index_names[:count]]
        if index.strip().lower() not in names:
            raise InputError(f"{fault.kind} has no {index!r}; {did_you_mean(index, names)}")
        return names.index(index.strip().lower())
    if isinstance(index, str) or (index or 0) >= max(count, 1):
        raise InputError(f"index of {fault.kind} must be from 0 to {count - 1}, not {index!r}")
    return index


def _amount(fault: Fault, kind: FaultKind) -> float:
    if fault.amount is None:
        return kind.amount or 0.0
    if kind.amount is None:
        raise InputError(f"{fault.kind} takes no amount")
    if isinstance(fault.amount, str) and not amount_is_a_time(fault.kind):
        raise InputError(f"amount of {fault.kind} must be a plain number, with no quotes or unit")
    amount, (low, high) = seconds(fault.amount), kind.amount_range
    if not low <= amount <= high:
        limits = Range(ge=low, le=high).text("s" if amount_is_a_time(fault.kind) else "")
        raise InputError(f"amount of {fault.kind} must be {limits}, not {readable(amount)}")
    return amount


def _power(devices: Devices) -> dict[str, FaultKind]:
    fragile = [port.name for _, port in devices.ports() if isinstance(port, Spi) and port.fragile]
    return {
        "cut": _OFF._replace(doc="Everything is off for `amount` seconds"),
        "cut_at_transfer": _AIMED_OFF._replace(
            doc="Everything is off for `amount` seconds, as the next SPI or I2C transfer ends, "
            "or `index` transfers later"
        ),
        **{
            f"cut_at_{port}_transfer": _AIMED_OFF._replace(
                doc=f"Everything is off for `amount` seconds, as the {port}'s next transfer ends, "
                "or `index` of its transfers later"
            )
            for port in fragile
        },
        # It ends the interesting part of a run, so it is drawn less often.
        "battery_empty": FaultKind("Everything is off for good", lasts=False, weight=0.2),
    }


def _link(mission: Mission) -> dict[str, FaultKind]:
    return {
        "fade": FaultKind(
            "The signal is weaker by `amount` dB",
            amount=20,
            amount_range=(0, 100),
            drawn_amounts=(5.0, 30.0),
        ),
        "burst": FaultKind(
            "`amount` bytes in a row are wrong in each frame",
            amount=24,
            amount_range=(1, 255),
            drawn_amounts=(1.0, 100.0),
        ),
        "station_out": FaultKind(
            "Station `index`, or every station, is deaf",
            index_count=len(mission.stations),
            index_names=tuple(station.name for station in mission.stations),
        ),
    }
