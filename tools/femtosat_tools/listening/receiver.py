"""What every ground receiver gives."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from femtosat_tools.ground.explain import Frame
from femtosat_tools.ground.frames import Frames


class Heard(NamedTuple):
    frame: Frame
    unix_s: float
    rssi_dbm: float | None = None


class Batch(NamedTuple):
    raw: bytes = b""
    """What to add to the capture."""
    heard: Sequence[Heard] = ()
    missed: int = 0
    """How often the receiver was read too late and dropped frames."""
    restarts: Sequence[str] = ()
    """Why the receiver was reset, each time that it was."""


class Receiver(Protocol):
    name: str

    def read(self, timeout_s: float) -> Batch:
        """What has arrived. Raises `EOFError` at an orderly end, `DeviceError` at any other."""

    def close(self) -> None: ...


def each_frame(frames: Frames) -> list[Frame]:
    return [Frame.first_of(frames[row : row + 1]) for row in range(len(frames))]
