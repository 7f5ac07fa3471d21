"""Ground tools: the command line, decoder, density, budgets, reports, campaigns and swarms."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from femtosat_tools.ground import Decoded, decode

__all__ = ["Decoded", "decode"]


def __getattr__(name: str) -> object:
    """Import the decoder, and numpy with it, only when it is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from femtosat_tools import ground

    return getattr(ground, name)
