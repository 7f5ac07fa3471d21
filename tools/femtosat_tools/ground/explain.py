"""One frame, field by field, through the flight software's plain codec."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_firmware.fields import Field, unpack_fields
from femtosat_firmware.housekeeping import HOUSEKEEPING_FIELDS
from femtosat_firmware.packet import (
    HEADER_BYTES,
    HEADER_FIELDS,
    PACKET_BYTES,
    VERSION_FIELD,
    Header,
    Kind,
    packet_body,
    packet_version,
    science_slots,
)
from femtosat_firmware.record import (
    ACCEL_SATURATED,
    EMPTY_SLOT,
    NO_POSITION,
    RECORD_BITS,
    RECORD_FIELDS,
    Record,
    TimeBase,
)
from femtosat_tools.ground.bitfields import BODY_START_BIT, placed, values
from femtosat_tools.ground.frames import Frames, Trust, Verdict
from femtosat_tools.ground.inputs import Input, Source
from femtosat_tools.ground.payloads import Payload, check_payloads
from femtosat_tools.ground.recording.intake import Intake
from femtosat_tools.ground.recording.tuning import Tuning
from femtosat_tools.ground.summary import LOOKED_FOR

_VERDICTS = {
    Verdict.GOOD: "a femtosat packet",
    Verdict.UNCORRECTABLE: "too damaged to repair; the header below may be wrong",
    Verdict.FOREIGN: "not a femtosat packet",
    Verdict.IDLE: "an idle packet",
    Verdict.UNKNOWN_VERSION: "a femtosat packet in a format that this release does not read",
}


@dataclass(frozen=True)
class Frame:
    verdict: Verdict
    packet: bytes
    """Derandomised and repaired; to be trusted only if the verdict is `GOOD`."""
    trust: Trust
    repaired_bytes: int

    @classmethod
    def first_of(cls, frames: Frames) -> "Frame":
        return cls(
            Verdict(frames.verdicts()[0]),
            frames.words[0, :PACKET_BYTES].tobytes(),
            Trust(frames.trust[0]),
            int(frames.repairs[0]),
        )

    @property
    def header(self) -> Header | None:
        return Header.unpack(self.packet) if self.verdict is Verdict.GOOD else None

    @property
    def records(self) -> list[Record]:
        """In the counts that go on the wire; none unless this is a good science packet."""
        if self.header is None or self.header.kind is not Kind.SCIENCE:
            return []
        return [Record.unpack(slot) for slot in science_slots(self.packet) if slot != EMPTY_SLOT]


def decode_frame(data: bytes) -> Frame:
    """One bare packet, or one codeword with or without its marker and randomiser."""
    return Frame.first_of(check_payloads([Payload(data)]))


def explain(
    sources: Sequence[Source], number: int, form: str | None = None, tuning: Tuning | None = None
) -> str:
    """The text for the frame with this number, counting from 1 through all the sources."""
    seen = 0
    recordings = Intake(tuning, sources)
    for source in (Input(source, form, recordings=recordings) for source in sources):
        for frames in source:
            if number <= seen + len(frames):
                frame = Frame.first_of(frames[number - seen - 1 : number - seen])
                title = f"frame {number}, from {source.name} (read as {source.form})"
                return "\n".join([title, *_describe(frame)])
            seen += len(frames)
    if not seen:
        raise FemtosatError(f"no frames to explain; {LOOKED_FOR}")
    raise InputError(f"there is no frame {number}; choose from 1 to {seen}")


def _describe(frame: Frame) -> Iterator[str]:
    checks = {
        Trust.PARITY: f"; parity good, bytes repaired: {frame.repaired_bytes}",
        Trust.DEFRAMER: "; it came without parity",
        Trust.OPEN_PAGE: "; salvaged from a flash page with no parity yet",
    }
    yield _VERDICTS[frame.verdict] + checks.get(frame.trust, "")
    yield f"\n{'bit':>5} {'bits':>4}  {'field':<24}{'count':>14}  value"
    yield from _rows(HEADER_FIELDS, int.from_bytes(frame.packet[:HEADER_BYTES]), 0)
    if frame.header and frame.header.kind is Kind.SCIENCE:
        for slot, bits in enumerate(science_slots(frame.packet)):
            yield f"slot {slot}" + (": empty" if bits == EMPTY_SLOT else "")
            if bits != EMPTY_SLOT:
                start = BODY_START_BIT + slot * RECORD_BITS
                yield from _rows(RECORD_FIELDS, bits, start, _special_values(Record.unpack(bits)))
    elif frame.header:
        yield from _rows(HOUSEKEEPING_FIELDS, packet_body(frame.packet), BODY_START_BIT)
    if frame.verdict in (Verdict.GOOD, Verdict.UNKNOWN_VERSION):
        start = 8 * PACKET_BYTES - VERSION_FIELD.bits
        yield from _rows([VERSION_FIELD], packet_version(frame.packet), start)


def _special_values(record: Record) -> dict[str, str]:
    meanings = {"accel": "saturated"} if record.accel == ACCEL_SATURATED else {}
    if record.x == NO_POSITION:
        base = "since boot" if record.y == TimeBase.SINCE_BOOT else "held over"
        meanings |= {"x": "no position", "y": f"time is {base}", "z": f"boot {record.z}"}
    return meanings


def _rows(
    table: Sequence[Field], word: int, start_bit: int, meanings: dict[str, str] | None = None
) -> Iterator[str]:
    counts = unpack_fields(table, word)
    for field, bit in placed(table, start_bit):
        count = counts[field.name]
        meaning = (meanings or {}).get(field.name) or _meaning(field, count)
        yield f"{bit:>5} {field.bits:>4}  {field.name:<24}{count:>14}  {meaning}".rstrip()


def _meaning(field: Field, count: int) -> str:
    if not field.labels and not field.unit:
        return ""
    value = values(field, np.array([count]))[0]
    if field.labels:
        return str(value)
    if math.isnan(value):
        return "missing"
    return f"{np.format_float_positional(value, trim='-')} {field.unit}"
