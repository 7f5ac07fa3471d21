"""Writing results without ever destroying earlier ones."""

import contextlib
import errno
import itertools
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

from femtosat_drivers.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LEFT_BY_A_FAILURE = re.compile(r"unfinished-\d+\..+|\..+\.\d+\.part")
"""Names that do not make a folder count as used, since nothing is ever written over them."""
_KEPT = "What had been written is kept as"

_held_back: ContextVar[dict[Path, Path] | None] = ContextVar("held_back", default=None)
"""Within `all_or_none`, each finished temporary file and the name that it is to have."""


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
    names = (one.name for one in path.iterdir()) if path.exists() else ()
    if not all(map(_LEFT_BY_A_FAILURE.fullmatch, names)) and not force:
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
        with _naming(path, path):
            yield path
        return
    target = _real(path)
    temporary = target.with_name(f".{target.name}.{os.getpid()}.part")
    with all_or_none() as finished, _naming(path, temporary):
        try:
            yield temporary
        except BaseException:
            _remove(temporary)
            raise
        finished[temporary] = target


@contextlib.contextmanager
def all_or_none() -> Iterator[dict[Path, Path]]:
    """Files from `replacing` get their names as the block ends, or none does if a write fails.

    Otherwise the first file of a command would stand in the way of running it again.
    """
    if (finished := _held_back.get()) is not None:
        yield finished
        return
    finished = {}
    token, has_failed = _held_back.set(finished), False
    try:
        yield finished
    except OSError as error:
        has_failed = not isinstance(error, BrokenPipeError)
        raise
    finally:
        _held_back.reset(token)
        try:
            for temporary, target in () if has_failed else finished.items():
                temporary.replace(target)
        finally:
            _remove(*finished)


@contextlib.contextmanager
def refilling(folder: Path, names: Collection[str]) -> Iterator[None]:
    """For files that are written as the work goes on, and so must have their names from the start.

    Earlier files of these names wait under other names, and come back if a write fails or nothing
    is written. After a failed write, what was written is kept under names that block no retry.
    """
    paths = [folder / name for name in names]
    earlier = {
        path: path.rename(path.with_name(f".{path.name}.{os.getpid()}.old"))
        for path in paths
        if os.path.lexists(path) and not path.is_dir()
    }
    try:
        yield
    except BaseException as error:
        written = [path for path in paths if path.is_file()]
        if isinstance(error, OSError) or not any(path.stat().st_size for path in written):
            _set_aside(written, error)
        raise
    finally:
        if any(path.is_file() for path in paths):
            _remove(*earlier.values())
        else:
            for path, waiting in earlier.items():
                waiting.replace(path)


def explain_os_error(error: OSError) -> str:
    cause = error.strerror or str(error)
    if error.errno in _NO_ROOM:
        import tempfile

        # Once it has been used it is known, and asking for it on a full disk would fail too.
        scratch = f" or a temporary file in {tempfile.tempdir}" if tempfile.tempdir else ""
        place = error.filename or f"standard output{scratch}"
        message = f"cannot write {place}: {cause}; make room or write elsewhere"
    else:
        message = f"{error.filename}: {cause}" if error.filename else cause
    kept = [note for note in getattr(error, "__notes__", ()) if note.startswith(_KEPT)]
    return "\n".join([message, *kept])


def write_whole(path: Path, contents: str | bytes) -> None:
    """All of it or none, so that a full disk leaves no file cut short."""
    with replacing(path) as temporary:
        temporary.write_bytes(contents.encode() if isinstance(contents, str) else contents)


@contextlib.contextmanager
def _naming(path: Path, written_as: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.filename == str(written_as) or (not error.filename and error.errno in _NO_ROOM):
            error.filename = str(path)
        raise


def _set_aside(written: list[Path], error: BaseException) -> None:
    kept = [path for path in written if path.stat().st_size]
    _remove(*set(written) - set(kept))
    if kept:
        folder = kept[0].parent
        stems = (f"unfinished-{n}" for n in itertools.count(1))
        stem = next(stem for stem in stems if not any(folder.glob(f"{stem}.*")))
        for path in kept:
            path.rename(folder / f"{stem}.{path.name}")
        error.add_note(f"{_KEPT} {folder / stem}.*")


def _remove(*paths: Path) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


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
