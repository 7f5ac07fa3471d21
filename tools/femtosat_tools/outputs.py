"""Writing results without ever destroying earlier ones."""

import contextlib
import errno
import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from femtosat_drivers.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_output_file(path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that would replace something unasked."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if _is_stream(path):
        return
    _check_writable(_real(path).parent, path)
    if not path.exists():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input; choose another name for the output")
    if not force:
        raise InputError(f"{path} already exists; choose another name or add --force")


def first_free_folder(stem: str) -> Path:
    """Make the first free `out/<stem>-N`. Commands started together each get their own."""
    if Path("out").is_file():
        raise InputError("results go in a folder named out, but that is a file here; use --out")
    Path("out").mkdir(exist_ok=True)
    folders = (Path("out", f"{stem}-{n}") for n in itertools.count(1))
    while True:
        with contextlib.suppress(FileExistsError):
            (folder := next(folders)).mkdir()
            return folder


def check_output_folder(path: Path, force: bool) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; name a folder")
    if path.exists() and any(path.iterdir()) and not force:
        raise InputError(f"{path} is not empty; choose another folder or add --force")
    _check_writable(next(place for place in (path, *path.parents) if place.exists()), path)


def make_output_folder(path: Path, force: bool) -> None:
    """With `force`, files of the same names are replaced and any others are left alone."""
    check_output_folder(path, force)
    path.mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` only if the block finishes."""
    if _is_stream(path):
        yield path
        return
    target = _real(path)
    temporary = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        if error.filename == str(temporary) or (not error.filename and error.errno in _NO_ROOM):
            error.filename = str(path)
        raise
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_whole(path: Path, contents: str | bytes) -> None:
    """All of it or none, so that a full disk leaves no file cut short."""
    with replacing(path) as temporary:
        temporary.write_bytes(contents.encode() if isinstance(contents, str) else contents)


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which is written in place as it cannot be renamed over."""
    return path.exists() and not path.is_file()


def _real(path: Path) -> Path:
    """A link is written through, not replaced."""
    return Path(os.path.realpath(path))


def _check_writable(folder: Path, output: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"cannot write {output}: {folder} is not a folder")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {output}: {folder} is read-only; choose another place")
