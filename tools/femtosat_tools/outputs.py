"""Writing results without ever destroying earlier ones."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from femtosat_drivers.errors import InputError


def check_output_file(path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that would replace something unasked."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not path.is_file():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input; choose another name for the output")
    if not force:
        raise InputError(f"{path} already exists; choose another name or add --force")


def first_free_folder(stem: str) -> Path:
    """`out/<stem>-1`, or the first after it that does not exist yet."""
    folders = (Path("out", f"{stem}-{n}") for n in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def check_output_folder(path: Path, force: bool) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; name a folder")
    if path.exists() and any(path.iterdir()) and not force:
        raise InputError(f"{path} is not empty; choose another folder or add --force")


def make_output_folder(path: Path, force: bool) -> None:
    """With `force`, files of the same names are replaced and any others are left alone."""
    check_output_folder(path, force)
    path.mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` only if the block finishes."""
    if path.exists() and not path.is_file():
        yield path  # A pipe or /dev/stdout cannot be renamed over.
        return
    temporary = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
