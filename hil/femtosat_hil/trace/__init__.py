"""Bus traffic: keep the latest, record it all, and print or draw it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from femtosat_hil.trace.recent import RecentTraffic
from femtosat_hil.trace.recorder import TraceRecorder

if TYPE_CHECKING:
    from femtosat_hil.replay.replayer import ReplayMismatchError, replay

__all__ = ["RecentTraffic", "ReplayMismatchError", "TraceRecorder", "replay"]


def __getattr__(name: str) -> Any:
    """Replay lives above this package, but this is its public path."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("femtosat_hil.replay.replayer"), name)
