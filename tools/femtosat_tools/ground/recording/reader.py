"""Reads one recording: opens its container, runs the receiver, and notes what was wrong."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_tools.ground.arrays import Array, Columns
from femtosat_tools.ground.frames import Frames
from femtosat_tools.ground.recording.copies import Copies
from femtosat_tools.ground.recording.gfsk import FRAME_SYMBOLS
from femtosat_tools.ground.recording.overview import Overview
from femtosat_tools.ground.recording.receiver import Receiver
from femtosat_tools.ground.recording.result import DECODED, LOST, Recording, frame_table
from femtosat_tools.ground.recording.samples import HEADERLESS, Stream, Tally
from femtosat_tools.ground.recording.tuning import Tuning
from femtosat_tools.ground.recording.wav import open_wav

_CLIPPED_SHARE = 0.02
_LONGEST_SILENT_PIECES = 16
_ONE_SOUND = 0.01


class Reader:
    def __init__(self, name: str, form: str, tuning: Tuning, notes: list[str]) -> None:
        self._name, self._form, self._tuning, self._notes = name, form, tuning, notes
        self._tally = Tally()
        self._parts: list[Columns] = []

    def read(self, chunks: Iterable[bytes], copies: Copies) -> Iterator[Frames]:
        with contextlib.ExitStack() as stack:
            stream = self._open(chunks, stack)
            self._sample_rate = self._settled_rate(stream.sample_rate)
            pieces = self._tally.read(stream.chunks, stream.type)
            self._is_audio = stream.type.channels == 1
            if stream.may_be_audio and not self._is_audio:
                self._is_audio, pieces = _audio_or_iq(pieces)
            self._tuning.check_holds_signal(self._name, self._sample_rate, self._is_audio)
            self._overview = Overview(self._sample_rate)
            receiver = Receiver(self._tuning, self._sample_rate, self._is_audio)
            for frames, soft, measurements in receiver.receive(self._overview.watch(pieces)):
                frames.received_unix_s[:] = stream.start_unix_s + measurements["time_s"]
                results = np.array([DECODED, LOST], object)[frames.failed.astype(int)]
                names = np.array([self._name], object).repeat(len(frames))
                labels = {"recording": names, "result": results, "repaired_bytes": frames.repairs}
                self._parts.append(measurements | labels)
                copies.hold(frames, soft, results)
                yield frames
        self._take_notes()

    def recording(self) -> Recording:
        """Call it last: a copy in a later recording can change a frame's result."""
        return Recording(
            *(self._name, self._form, self._tuning, self._sample_rate),
            self._tally.samples / self._sample_rate,
            self._is_audio,
            frame_table(self._parts),
            self._overview.waterfall(self._is_audio),
        )

    def _open(self, chunks: Iterable[bytes], stack: contextlib.ExitStack) -> Stream:
        if self._form in HEADERLESS:
            return Stream(chunks, HEADERLESS[self._form])
        if self._form == "wav":
            return open_wav(self._name, chunks, self._notes)
        from femtosat_tools.ground.recording import sigmf_files

        if self._name.lower().endswith((sigmf_files.META, sigmf_files.DATA)):
            return sigmf_files.open_pair(Path(self._name), chunks, self._notes, stack)
        return sigmf_files.open_archive(self._name, chunks, self._notes, stack)

    def _settled_rate(self, own: float | None) -> float:
        if not (sample_rate := self._tuning.sample_rate or own):
            raise InputError(
                f"{self._name} does not say its sample rate; give it, as in --sample-rate 2.4e6"
            )
        if own and own != sample_rate:
            self._notes.append(
                f"{self._name} says that it has {own:,.10g} samples a second, "
                f"but was read at the {sample_rate:,.10g} given"
            )
        return sample_rate

    def _take_notes(self) -> None:
        name, tally = self._name, self._tally
        flaws = []
        if tally.unusable:
            flaws.append(
                f"{tally.unusable:,} of its {tally.samples:,} samples are NaN, infinite or huge, "
                "and were read as zero"
            )
        if tally.clipped > _CLIPPED_SHARE * tally.samples:
            share = tally.clipped / tally.samples
            flaws.append(f"{share:.0%} of its values are clipped, so lower the receiver's gain")
        if tally.spare_bytes:
            flaws.append("it ends in the middle of a sample, so it is cut short or of another type")
        if any(len(part["result"]) for part in self._parts):
            self._notes += (f"{name}: {flaw}" for flaw in flaws)
            return
        if tally.samples / self._sample_rate < FRAME_SYMBOLS / self._tuning.bit_rate:
            seen = f"its {tally.samples:,} samples are too few for one"
        else:
            from femtosat_tools.ground.recording.diagnosis import diagnose  # It needs scipy.

            seen = diagnose(self._overview.moment, self._sample_rate, self._tuning)
        found = f"{name}, read as {self._form}, holds no frames"
        self._notes.insert(0, f"{found}: {'; '.join([*flaws, seen])}")


def _audio_or_iq(pieces: Iterator[Array]) -> tuple[bool, Iterator[Array]]:
    """Two channels are audio if they are the same, or if one is silent. I and Q never are."""
    seen = []
    for piece in itertools.islice(pieces, _LONGEST_SILENT_PIECES):
        seen.append(piece)
        if (piece != piece[0]).any():
            spread = np.cov(piece.real, piece.imag)
            least, most = np.linalg.eigvalsh(spread)
            if least > _ONE_SOUND * most:
                break
            is_left = spread[0, 0] >= spread[1, 1]
            return True, (
                one.real if is_left else one.imag for one in itertools.chain(seen, pieces)
            )
    return False, itertools.chain(seen, pieces)
