"""A bench that can fly on a computer which shares no folder with this one."""

import contextlib
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self, TypeVar

import msgspec
from msgspec import inspect

from femtosat_drivers.errors import InputError
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.section import Section
from femtosat_hil.config.software import SERIAL, SoftwareName, function_of
from femtosat_hil.files.text import read_bytes

S = TypeVar("S", bound=Section)

MAX_FILE_BYTES = 64_000_000


class PortableBench(msgspec.Struct, frozen=True):
    config: BenchConfig
    """Each path in it is a key of `files`."""
    files: dict[str, bytes]
    """Compressed."""
    software_stamp: str = ""
    """Software is not sent: each worker must find it at the same path. But once it has been
    edited, earlier results must not be resumed."""

    @classmethod
    def of(cls, config: BenchConfig) -> Self:
        if real := config.real_devices:
            raise InputError(
                f"many flights cannot share the bench's real {', '.join(real)}; "
                'set each backend to "emulated"'
            )
        files: dict[str, bytes] = {}

        def pack(path: str) -> str:
            name = f"{len(files)}/{Path(path).name}"
            files[name] = zlib.compress(
                read_bytes(Path(path), "file that a bench names", MAX_FILE_BYTES)
            )
            return name

        return cls(_with_paths(config, pack), files, _stamp(config.flight.software))

    def workers(self, asked: int | None, scheduler: str | None) -> int | None:
        """One microcontroller can fly only one flight at a time."""
        if not str(self.config.flight.software).startswith(SERIAL):
            return asked
        if scheduler or (asked or 1) > 1:
            raise InputError("one microcontroller flies one flight at a time; use --jobs 1")
        return 1

    @contextlib.contextmanager
    def unpacked(self) -> Iterator[BenchConfig]:
        """The bench again, its files in a folder that lasts as long as the block."""
        if not self.files:
            yield self.config
            return
        with tempfile.TemporaryDirectory(prefix="femtosat-") as folder:

            def unpack(name: str) -> str:
                path = Path(folder, name)
                path.parent.mkdir()
                path.write_bytes(zlib.decompress(self.files[name]))
                return str(path)

            try:
                yield _with_paths(self.config, unpack)
            except InputError as error:
                # Name a file as its owner knows it, not by a copy that is about to vanish.
                message = str(error)
                for name in self.files:
                    message = message.replace(str(Path(folder, name)), Path(name).name)
                raise InputError(message) from None


def _stamp(software: SoftwareName | None) -> str:
    words = [software] if isinstance(software, str) else software or ()
    paths = [Path((function_of(word) or [word])[0]) for word in words]
    files = [path.stat() for path in paths if os.path.isfile(path)]  # noqa: PTH113
    stamps = [(file.st_size, file.st_mtime_ns) for file in files]
    return str(stamps) if stamps else ""


def _with_paths(section: S, change: Callable[[str], str]) -> S:
    """A copy with `change` applied to every key that is a `FilePath`, however deep."""
    kind = inspect.type_info(type(section))
    assert isinstance(kind, inspect.StructType)
    changes: dict[str, object] = {}
    for field in kind.fields:
        value = getattr(section, field.name)
        if isinstance(value, Section):
            changes[field.name] = _with_paths(value, change)
        elif isinstance(value, str) and _is_path(field.type):
            changes[field.name] = change(value)
    return msgspec.structs.replace(section, **changes)


def _is_path(kind: inspect.Type) -> bool:
    if isinstance(kind, inspect.UnionType):
        return any(map(_is_path, kind.types))
    return isinstance(kind, inspect.Metadata) and bool((kind.extra or {}).get("path"))
