"""The board link's client in C, which is kept as package data."""

from importlib.resources import files

_NAMES = ("femtosat_link.h", "femtosat_link.c")


def c_files() -> dict[str, bytes]:
    """Each file's contents, by its name."""
    folder = files(__package__) / "c"
    return {name: (folder / name).read_bytes() for name in _NAMES}
