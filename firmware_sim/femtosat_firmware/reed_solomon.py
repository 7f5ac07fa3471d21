"""The CCSDS Reed-Solomon (255,223) code, with bytes in the dual basis.

Being a codeword does not make 255 bytes a packet. Any one byte repeated is a codeword (so erased
flash is one), and so is any rotation of a codeword. Check the header after `correct`.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor

DATA_BYTES = 223
PARITY_BYTES = 32
CODEWORD_BYTES = DATA_BYTES + PARITY_BYTES
MAX_ERRORS = PARITY_BYTES // 2

FIELD_POLYNOMIAL = 0x187
FIRST_ROOT = 112
ROOT_STEP = 11


def _linear_map(images: Iterable[int]) -> list[int]:
    """The image of every byte under the map that takes bit n to `images[n]`."""
    table = [0]
    for image in images:
        table += [entry ^ image for entry in table]
    return table


def _powers() -> bytes:
    alpha = [1]
    while len(alpha) < 255:
        alpha.append(alpha[-1] << 1 ^ (FIELD_POLYNOMIAL if alpha[-1] & 0x80 else 0))
    return bytes(alpha[ROOT_STEP * n % 255] for n in range(255))


# Logarithms are to the base alpha^11, which makes the generator's roots consecutive powers.
POWERS = _powers()
LOGS = bytes(max(POWERS.find(value), 0) for value in range(256))
TO_DUAL = bytes(_linear_map(bytes.fromhex("7baf99fa86ecef8d")))
FROM_DUAL = bytes(map(TO_DUAL.index, range(256)))


def multiply(a: int, b: int) -> int:
    """The product of two field elements in the conventional basis."""
    return a and b and POWERS[(LOGS[a] + LOGS[b]) % 255]


def _times_factor(polynomial: list[int], power: int) -> list[int]:
    """`polynomial`, constant term first, times (1 + x * base^power)."""
    shifted = (multiply(term, POWERS[power % 255]) for term in [0, *polynomial])
    return list(map(xor, [*polynomial, 0], shifted))


def _feedback_table() -> list[int]:
    """For each byte that leaves the top of the shift register, what it adds to the register.

    That includes the byte itself, just above the register, so that the same XOR clears it.
    """
    roots = range(FIRST_ROOT, FIRST_ROOT + PARITY_BYTES)
    generator = reduce(_times_factor, roots, [1])
    return _linear_map(
        int.from_bytes(bytes(TO_DUAL[multiply(FROM_DUAL[1 << bit], term)] for term in generator))
        for bit in range(8)
    )


_FEEDBACK = _feedback_table()
_REGISTER_BITS = 8 * PARITY_BYTES


def parity(packet: bytes) -> bytes:
    """The 32 bytes that follow a 223-byte packet in its codeword."""
    if len(packet) != DATA_BYTES:
        raise ValueError(f"a packet has {DATA_BYTES} bytes, not {len(packet)}")
    register = int.from_bytes(packet[:PARITY_BYTES])
    for byte in packet[PARITY_BYTES:] + bytes(PARITY_BYTES):
        register = register << 8 | byte
        register ^= _FEEDBACK[register >> _REGISTER_BITS]
    return register.to_bytes(PARITY_BYTES)


def correct(codeword: bytes, erasures: Iterable[int] = ()) -> bytes | None:
    """The repaired codeword, or None if twice its errors plus its erasures come to more than 32.

    `erasures` are the positions of bytes known to be unreliable. Each uses up parity that would
    have exposed a wrong repair: with 32 of them, anything is turned into some codeword.
    """
    if len(codeword) != CODEWORD_BYTES:
        raise ValueError(f"a codeword has {CODEWORD_BYTES} bytes, not {len(codeword)}")
    expected = parity(codeword[:DATA_BYTES])
    if expected == codeword[DATA_BYTES:]:
        return bytes(codeword)
    erased = set(erasures)
    if len(erased) > PARITY_BYTES:
        return None
    # The remainder has the same syndromes as the whole word, and is an eighth as long.
    remainder = bytes(map(xor, expected, codeword[DATA_BYTES:])).translate(FROM_DUAL)[::-1]
    syndromes = [_evaluate(remainder, FIRST_ROOT + n) for n in range(PARITY_BYTES)]
    locator = _locator(syndromes, erased)
    degree = len(locator) - 1
    if 2 * degree - len(erased) > PARITY_BYTES:
        return None
    wrong = [power for power in range(CODEWORD_BYTES) if not _evaluate(locator, -power)]
    if len(wrong) != degree:
        return None

    # Forney's formula gives the size of each error.
    evaluator = [_product_term(locator, syndromes, n) for n in range(degree)]
    derivative = [term * (n & 1) for n, term in enumerate(locator)][1:]
    repaired = bytearray(codeword)
    for power in wrong:
        scale = POWERS[(power * (1 - FIRST_ROOT) - LOGS[_evaluate(derivative, -power)]) % 255]
        repaired[-1 - power] ^= TO_DUAL[multiply(_evaluate(evaluator, -power), scale)]
    return bytes(repaired)


def _evaluate(polynomial: Iterable[int], power: int) -> int:
    """The value at base^power of a polynomial whose constant term comes first."""
    value = 0
    for n, term in enumerate(polynomial):
        if term:
            value ^= POWERS[(LOGS[term] + n * power) % 255]
    return value


def _product_term(a: Sequence[int], b: Sequence[int], n: int) -> int:
    """The coefficient of x^n in the product of two polynomials."""
    return reduce(xor, map(multiply, a, b[n::-1]))


def _locator(syndromes: list[int], erased: set[int]) -> list[int]:
    """The Berlekamp-Massey algorithm: a polynomial with a root for each error and erasure."""
    locator = reduce(_times_factor, (CODEWORD_BYTES - 1 - position for position in erased), [1])
    locator += [0] * (PARITY_BYTES - len(erased))
    previous, length = locator, len(erased)
    for n in range(len(erased), PARITY_BYTES):
        previous = [0, *previous[:-1]]
        discrepancy = _product_term(locator[: length + 1], syndromes, n)
        if not discrepancy:
            continue
        updated = [a ^ multiply(discrepancy, b) for a, b in zip(locator, previous, strict=True)]
        if 2 * length <= n + len(erased):
            inverse = POWERS[-LOGS[discrepancy]]
            previous = [multiply(term, inverse) for term in locator]
            length = n + 1 + len(erased) - length
        locator = updated
    return locator[: length + 1]
