"""Finds the slips in a new device's ports and chips at once, not in the middle of a flight."""

from collections.abc import Iterable

from femtosat_drivers.errors import InputError
from femtosat_hil.board.chip import Chip
from femtosat_hil.board.ports import I2c, Port, Serial, Spi

_I2C_ADDRESSES = range(0x80)


def checked_ports(device: str, ports: object) -> list[Port]:
    if not isinstance(ports, Iterable):
        raise InputError(f"the ports method of {device} must yield its ports, or return a list")
    checked = list(ports)
    for port in checked:
        if not isinstance(port, Port):
            raise InputError(f"{device} gives {port!r} as a port; use I2c, Spi, Serial or a pin")
        if problem := _port_problem(port):
            raise InputError(f"the port {port.name!r} of {device} {problem}")
    return checked


def check_chip(device: str, chip: object) -> None:
    kind = type(chip)
    if not isinstance(chip, Chip):
        raise InputError(f"the emulation of {device} holds {chip!r}; give instances of Chip")
    if not hasattr(chip, "violations"):
        raise InputError(f"{kind.__name__}.__init__ must call super().__init__(name)")
    needed = ["power_off", "power_on"]
    if chip.FAULTS:
        needed.append("start_fault")
    if any(fault.lasts for fault in chip.FAULTS.values()):
        needed.append("end_fault")
    require_methods(chip, needed, "to be on a bench")


def require_methods(chip: Chip, names: Iterable[str], purpose: str) -> None:
    """Those of `Chip` itself only raise, and so do not count."""
    kind = type(chip)
    if missing := [name for name in names if getattr(kind, name, None) is vars(Chip).get(name)]:
        raise InputError(f"{kind.__name__} lacks {' and '.join(missing)}, which it needs {purpose}")


def _port_problem(port: Port) -> str:
    if not (isinstance(port.name, str) and port.name.isidentifier()):
        return "needs a name of one word, as its first argument"
    match port:
        case I2c(addresses=addresses) if not isinstance(addresses, dict):
            return 'needs its addresses by the names of its chips, as in {"compass": 0x1C}'
        case I2c(addresses=addresses) if any(a not in _I2C_ADDRESSES for a in addresses.values()):
            return "has an address that is not from 0 to 0x7f; leave out the read/write bit"
        case Spi(mode=mode, speed_hz=speed_hz) if mode not in range(4) or not speed_hz > 0:
            return "needs a mode from 0 to 3, and then a speed above zero"
        case Serial(baud=baud) if not baud > 0:
            return "needs a baud rate above zero"
    return ""
