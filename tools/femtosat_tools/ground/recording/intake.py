"""The recordings among one decode's inputs. This is all that the rest of the decoder sees."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_tools.ground.frames import Frames
from femtosat_tools.ground.recording.result import Recording
from femtosat_tools.ground.recording.samples import guess_form
from femtosat_tools.ground.recording.tuning import Tuning

if TYPE_CHECKING:
    from femtosat_tools.ground.recording.copies import Copies
    from femtosat_tools.ground.recording.reader import Reader

FORMS = ("cf32", "cs16", "cs8", "cu8", "wav", "sigmf")
TELLING_BYTES = 1 << 16
"""How much of an input `form_of` wants to see."""

_PAIR = (".sigmf-meta", ".sigmf-data")
_SUFFIXES = {
    **{f".{form}": form for form in FORMS},
    **dict.fromkeys(_PAIR, "sigmf"),
    ".cfile": "cf32",
    ".fc32": "cf32",
    ".ci16": "cs16",
    ".sc16": "cs16",
    ".ci8": "cs8",
}


class Intake:
    def __init__(self, tuning: Tuning | None = None, sources: Iterable[object] = ()) -> None:
        self._tuning = tuning or Tuning.of()
        # With no recording among the names, a sample rate can only be meant for the others.
        self._all_are_samples = self._tuning.sample_rate is not None and not any(
            _form_by_name(str(source if _is_path(source) else getattr(source, "name", "")))
            for source in sources
        )
        self._readers: list[Reader] = []
        self._copies: Copies | None = None
        self._pairs_read: set[Path] = set()

    def form_of(self, name: str, start: bytes, forced: str | None) -> str | None:
        """The form of an input that is a recording, and None for any other."""
        if forced:
            return forced if forced in FORMS else None
        if start[8:12] == b"WAVE" and start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64"):
            return "wav"
        if start[257:262] == b"ustar" and b".sigmf-" in start[:4096]:
            return "sigmf"
        is_bare = self._all_are_samples or name.lower().endswith(".iq")
        return _form_by_name(name) or (guess_form(start) if is_bare else None)

    def read(
        self, name: str, form: str, chunks: Iterable[bytes], notes: list[str]
    ) -> Iterator[Frames]:
        from femtosat_tools.ground.recording.copies import Copies
        from femtosat_tools.ground.recording.reader import Reader

        if name.endswith(_PAIR):  # `pass.sigmf-*` names one recording twice.
            if (pair := Path(name).resolve().with_suffix("")) in self._pairs_read:
                return
            self._pairs_read.add(pair)
        self._copies = self._copies or Copies()
        reader = Reader(name, form, self._tuning, notes)
        yield from reader.read(chunks, self._copies)
        self._readers.append(reader)

    def combine(self) -> Iterable[Frames]:
        """The packets that come of adding up frames that did not decode alone."""
        return self._copies.combine() if self._copies else ()

    def recordings(self) -> list[Recording]:
        return [reader.recording() for reader in self._readers]


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _form_by_name(name: str) -> str | None:
    return _SUFFIXES.get(Path(name.lower().removesuffix(".gz")).suffix)
