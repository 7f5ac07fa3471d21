"""The bench: emulated chips, the world they sense, faults, traces and the self-test."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from femtosat_hil.bench import Bench
    from femtosat_hil.bench_file.config import BenchConfig
    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_hil.computer.hosting import SoftwareError

__all__ = ["Bench", "BenchConfig", "SoftwareError", "load_bench"]

# Imported on first use: pytest loads this package for its plugin in every project.
_HOMES = {
    "Bench": "bench",
    "SoftwareError": "computer.hosting",
    "BenchConfig": "bench_file.config",
    "load_bench": "bench_file.loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
