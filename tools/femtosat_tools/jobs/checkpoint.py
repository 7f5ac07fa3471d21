"""Finished results on disk: one MessagePack file each, named by a digest of what made it."""

import hashlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from femtosat_drivers.errors import InputError
from femtosat_tools.jobs.build import build_id
from femtosat_tools.outputs import replacing

R = TypeVar("R")

CHECKPOINT_VERSION = 1


class _File(msgspec.Struct):
    version: int
    crc32: int = 0
    result: msgspec.Raw = msgspec.Raw()


class Found(NamedTuple, Generic[R]):
    result: R


class Checkpoint(Generic[R]):
    def __init__(self, folder: Path, function: Callable[[Any], R], result_type: type[R]) -> None:
        self._folder = folder
        self._maker = f"{build_id()} {function.__module__}.{function.__qualname__}"
        self._result_type = result_type

    def load(self, task: object) -> Found[R] | None:
        """None if the task has no result yet, or a crash of the host has damaged it."""
        path = self._path(task)
        try:
            file = msgspec.msgpack.decode(path.read_bytes(), type=_File)
        except (FileNotFoundError, msgspec.DecodeError):
            return None
        if file.version > CHECKPOINT_VERSION:
            raise InputError(f"{path} has version {file.version}; upgrade femtosat, or delete it")
        if not file.result or zlib.crc32(file.result) != file.crc32:
            return None
        return Found(msgspec.msgpack.decode(file.result, type=self._result_type))

    def save(self, task: object, result: R) -> None:
        encoded = msgspec.msgpack.encode(result)
        file = _File(CHECKPOINT_VERSION, zlib.crc32(encoded), msgspec.Raw(encoded))
        self._folder.mkdir(parents=True, exist_ok=True)
        with replacing(self._path(task)) as temporary:
            temporary.write_bytes(msgspec.msgpack.encode(file))

    def _path(self, task: object) -> Path:
        # JSON, because a seed may be longer than MessagePack's integers.
        described = msgspec.json.encode((self._maker, task), order="deterministic")
        return self._folder / f"{hashlib.sha256(described).hexdigest()[:32]}.msgpack"
