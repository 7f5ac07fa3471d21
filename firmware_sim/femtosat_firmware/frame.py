"""The frame on the air: the CCSDS marker, then a randomised Reed-Solomon codeword."""

from femtosat_firmware.reed_solomon import CODEWORD_BYTES, parity

MARKER = bytes.fromhex("1acffc1d")
FRAME_BYTES = len(MARKER) + CODEWORD_BYTES


def _sequence() -> bytes:
    """One period of x^8 + x^7 + x^5 + x^3 + 1, started from all ones."""
    bits = [1] * 8
    while len(bits) < 8 * CODEWORD_BYTES:
        bits.append(bits[-1] ^ bits[-3] ^ bits[-5] ^ bits[-8])
    return int("".join(map(str, bits)), 2).to_bytes(CODEWORD_BYTES)


RANDOMISER = _sequence()


def randomise(data: bytes, offset: int = 0) -> bytes:
    """The part of a codeword that starts at `offset`, as it goes on the air; its own inverse."""
    mask = RANDOMISER[offset : offset + len(data)]
    if len(mask) != len(data):
        raise ValueError(f"{len(data)} bytes at offset {offset} do not fit in a codeword")
    return (int.from_bytes(data) ^ int.from_bytes(mask)).to_bytes(len(data))


def build_frame(packet: bytes) -> bytes:
    """All that follows the preamble when `packet` is sent."""
    return MARKER + randomise(packet + parity(packet))
