"""Numbered arrays that grow on disk, since a large swarm's frames and tracks outgrow memory."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from femtosat_hil.files.writing import open_to_write


class Spool:
    def __init__(self, folder: Path, row: DTypeLike) -> None:
        folder.mkdir(parents=True)
        self._folder = folder
        self._row = np.dtype(row)
        self._sizes: dict[int, int] = {}

    def numbers(self) -> list[int]:
        return sorted(self._sizes)

    def length(self, number: int) -> int:
        return self._sizes.get(number, 0) // self._row.itemsize

    def append(self, number: int, data: bytes) -> None:
        with open_to_write(self._folder / str(number), "a") as file:
            file.write(data)
        self._sizes[number] = self._sizes.get(number, 0) + len(data)

    def read(self, number: int, first: int = 0, count: int | None = None) -> NDArray[Any]:
        """As many of the rows as there are."""
        left = self.length(number) - first
        if left <= 0:
            return np.empty(0, self._row)
        count = left if count is None else min(count, left)
        path = self._folder / str(number)
        return np.fromfile(path, self._row, count, offset=first * self._row.itemsize)

    def take(self, number: int) -> NDArray[Any]:
        """Read all the rows, and give their space back."""
        rows = self.read(number)
        (self._folder / str(number)).unlink(missing_ok=True)
        self._sizes.pop(number, None)
        return rows
