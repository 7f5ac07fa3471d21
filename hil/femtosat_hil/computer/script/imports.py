"""Makes the libraries' names lead to their stand-ins, whether or not they are installed."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from femtosat_hil.computer.script.standing_in import not_provided

_LIBRARIES = f"{__package__}.libraries"
_GPIOD_PARTS = ("chip", "edge_event", "exception", "line_info", "line_request", "line_settings")
_STAND_INS = {
    **{name: name for name in ("spidev", "smbus2", "serial", "gpiod")},
    **{name: name for name in ("board", "busio", "digitalio", "microcontroller", "micropython")},
    **{f"gpiod.{part}": "gpiod" for part in _GPIOD_PARTS},
    "gpiod.line": "gpiod_line",
    "microcontroller.pin": "board",
    "RPi": "rpi",
    "RPi.GPIO": "rpi_gpio",
    "serial.serialutil": "serial",
    "smbus": "smbus2",
    "smbus2.smbus2": "smbus2",
}
_REFUSED = (
    *("lgpio", "pigpio", "wiringpi", "adafruit_blinka", "analogio", "bitbangio", "keypad"),
    *("neopixel_write", "onewireio", "pulseio", "pwmio", "rotaryio", "usb_hid"),
)
"""These would go looking for the host's own pins."""


def install(folder: Path) -> None:
    sys.meta_path.insert(0, _Libraries(folder))
    sys.meta_path.append(_Annotations())


class _Importer:
    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def _spec(self, name: str) -> ModuleSpec:
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]


class _Libraries(_Importer):
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        library = name.partition(".")[0]
        if (library not in _STAND_INS and library not in _REFUSED) or self._is_the_users(library):
            return None
        if name not in _STAND_INS:
            raise ImportError(_absence(name), name=name)
        return self._spec(name)

    def exec_module(self, placeholder: ModuleType) -> None:
        name = placeholder.__name__
        module = sys.modules[name] = importlib.import_module(f"{_LIBRARIES}.{_STAND_INS[name]}")

        def missing(attribute: str) -> NoReturn:
            raise AttributeError(_absence(f"{name}.{attribute}"))

        # With a path, `from NAME import OTHER` comes back to `find_spec` for its message.
        if "__path__" not in (names := vars(module)):
            public = [key for key, value in names.items() if _is_public(key, value)]
            names.update(__name__=name, __path__=[], __getattr__=missing, __all__=public)

    def _is_the_users(self, library: str) -> bool:
        """A board.py of one's own comes first on a Pi too, unless Blinka put it there."""
        folder = self._folder
        return (folder / f"{library}.py").is_file() and not (folder / "adafruit_blinka").is_dir()


class _Annotations(_Importer):
    """Adafruit's drivers cannot be imported without this package, which only names their types."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return self._spec(name) if name.partition(".")[0] == "circuitpython_typing" else None

    def exec_module(self, module: ModuleType) -> None:
        def any_type(name: str) -> type:
            if name.startswith("_"):
                raise AttributeError(name)
            return object

        vars(module)["__getattr__"] = any_type


def _absence(name: str) -> str:
    if name.startswith("gpiod."):
        return not_provided(name, "it has gpiod version 2, and none of version 1's calls")
    return not_provided(name)


def _is_public(name: str, value: object) -> bool:
    """So that `import *` brings none of what a stand-in has imported for itself."""
    home = getattr(value, "__module__", None) or _LIBRARIES
    return not (name.startswith("_") or isinstance(value, ModuleType)) and _LIBRARIES in home
