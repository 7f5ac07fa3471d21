"""The binary forms, and the trial that tells them apart."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from femtosat_firmware.frame import FRAME_BYTES
from femtosat_firmware.page import PAGE_BYTES
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground.account import Account, BinaryReader, Ledger
from femtosat_tools.ground.arrays import as_array
from femtosat_tools.ground.chunks import in_chunks, peek
from femtosat_tools.ground.frames import (
    PLAIN,
    RANDOMISED,
    Frames,
    Verdict,
    find_headers,
    resembles_header,
)
from femtosat_tools.ground.grid import read_bare_frames, read_flash
from femtosat_tools.ground.kiss import FEND, read_kiss
from femtosat_tools.ground.packets import read_packets
from femtosat_tools.ground.pieces import Joined, Piece
from femtosat_tools.ground.stream import read_stream

BINARY_READERS: dict[str, BinaryReader] = {
    "raw": read_stream,
    "frames": read_bare_frames,
    "packets": read_packets,
    "kiss": read_kiss,
    "flash": read_flash,
}

# The last sample is larger than the flash, all but one page of which may be blank.
SAMPLE_BYTES = (1 << 15, 1 << 19, 9 << 20)
_CONVINCING_PACKETS = 4


class Trial(NamedTuple):
    packets: int
    """Those that are ours."""
    frames: int


class Choice(NamedTuple):
    form: str
    packets: int


def trial(reader: BinaryReader, sample: bytes) -> Trial:
    verdicts = [frames.verdicts() for frames in reader(in_chunks(sample), Account())]
    ours = sum(np.isin(found, (Verdict.GOOD, Verdict.UNKNOWN_VERSION)).sum() for found in verdicts)
    return Trial(int(ours), sum(map(len, verdicts)))


def best_form(sample: bytes) -> Choice:
    """The form whose reader gets the most packets.

    One form can pass for another: a stream is bare frames while it stays byte-aligned, a KISS
    file may hold whole frames, and a frame holds a packet. So the outer forms weigh more.
    """
    counts = {"raw": trial(read_stream, sample).packets}
    if counts["raw"] and counts["raw"] >= len(sample) // FRAME_BYTES:  # No room for anything else.
        return Choice("raw", counts["raw"])
    for form in ("kiss", *_unmarked_forms(sample), "packets"):
        counts[form] = trial(BINARY_READERS[form], sample).packets
    weights = {"raw": 2, "kiss": 3 if sample.startswith(FEND) else 1}
    if counts["kiss"] < counts["packets"]:
        del weights["kiss"]
    form = max(counts, key=lambda form: counts[form] * weights.get(form, 1))
    return Choice(form, counts[form])


def is_settled(choice: Choice, sample: bytes, size: int) -> bool:
    """Whether a longer sample would be no help."""
    return choice.packets >= _CONVINCING_PACKETS or len(sample) < size


def read_binary(chunks: Iterable[bytes], ledger: Ledger) -> Iterator[Frames]:
    """For the contents of a container."""
    choice, _, chunks = _detect(chunks)
    return BINARY_READERS[choice.form](chunks, ledger)


def read_pieces(pieces: Iterable[Piece], ledger: Ledger) -> Iterator[Frames]:
    """Either each block is a frame, or the blocks are a binary file that was cut up anyhow."""
    joined = Joined(pieces, ledger)
    sample, joined.chunks = peek(joined.chunks, SAMPLE_BYTES[0])
    edges = [edge for edge in joined.edges if edge.offset < len(sample)]
    in_blocks = trial(lambda chunks, _: read_packets(chunks, None, edges.copy()), sample).packets
    is_one_file = all(edge.offset % PAGE_BYTES == 0 for edge in edges[:-1]) or len(edges) <= 2
    if in_blocks or not is_one_file:
        choice = best_form(sample)
    else:
        choice, sample, joined.chunks = _detect(joined.chunks)
    wins_a_tie = choice.form == "kiss" or (is_one_file and choice.form == "flash")
    wins_a_tie |= len(edges) == 1 and len(sample) > 2 * FRAME_BYTES
    if choice.form == "packets" or (choice.packets, wins_a_tie) <= (in_blocks, False):
        yield from joined.read()
        return
    for frames in BINARY_READERS[choice.form](joined.chunks, joined):
        del joined.edges[:-1]
        yield frames


def _detect(chunks: Iterable[bytes]) -> tuple[Choice, bytes, Iterator[bytes]]:
    for size in SAMPLE_BYTES:
        sample, chunks = peek(chunks, size)
        if is_settled(choice := best_form(sample), sample, size):
            break
    return choice if choice.packets else Choice(likeliest_form(sample), 0), sample, iter(chunks)


def _unmarked_forms(sample: bytes) -> tuple[str, str]:
    """Bare frames and flash, the likelier first."""
    plain = find_headers(as_array(sample), PLAIN)
    randomised = find_headers(as_array(sample), RANDOMISED)
    spaced_as_frames = 2 * np.sum(np.diff(plain) == CODEWORD_BYTES) >= len(plain)
    if len(randomised) > len(plain) or spaced_as_frames:
        return "frames", "flash"
    return "flash", "frames"


def likeliest_form(sample: bytes) -> str:
    """For input with nothing that decodes alone; its frames may yet combine with others."""
    if sample.startswith(FEND) and sample.count(FEND * 2) >= len(sample) // 1024:
        return "kiss"
    grids = {
        "frames": _rows_alike(sample, CODEWORD_BYTES),
        "flash": _rows_alike(sample, PAGE_BYTES),
    }
    if any(grids.values()):
        return max(grids, key=grids.__getitem__)
    headers = sum(len(find_headers(as_array(sample), mask)) for mask in (PLAIN, RANDOMISED))
    if headers > max(2 * trial(read_stream, sample).frames, len(sample) >> 18):
        return _unmarked_forms(sample)[0]
    return "raw"


def _rows_alike(sample: bytes, stride: int) -> int:
    """How many rows start with something like a header, if most of those not blank do."""
    rows = as_array(sample[: len(sample) - len(sample) % stride]).reshape(-1, stride)
    rows = rows[np.ptp(rows, axis=1) > 0]
    alike = int(np.sum(resembles_header(rows, PLAIN) | resembles_header(rows, RANDOMISED)))
    return alike if 2 * alike >= len(rows) else 0
