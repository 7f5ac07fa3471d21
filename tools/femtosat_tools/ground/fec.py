"""Reed-Solomon decoding of many codewords at once.

The algorithm is that of `femtosat_firmware.reed_solomon`, turned on its side: a polynomial is an
array with a row for each coefficient, constant term first, and a column for each codeword.
"""

import math
from functools import cache

import numpy as np

from femtosat_firmware import reed_solomon
from femtosat_firmware.reed_solomon import CODEWORD_BYTES, FIRST_ROOT, MAX_ERRORS, PARITY_BYTES
from femtosat_tools.ground.arrays import Array, Bytes, Ints, Mask, as_array, slices

FAILED = -1

_BATCH = 4096  # Keeps the working arrays in cache.
_POWERS = as_array(reed_solomon.POWERS)
_LOGS = as_array(reed_solomon.LOGS).astype(np.int64)
_TO_DUAL = as_array(reed_solomon.TO_DUAL)
_INVERSES = _POWERS[-_LOGS]
_PRODUCTS = _POWERS[(_LOGS[:, None] + _LOGS) % 255]
_PRODUCTS[0] = _PRODUCTS[:, 0] = 0
_DEGREES = np.arange(CODEWORD_BYTES)[::-1]
"""The power of x that each byte of a codeword multiplies."""


def _chance_of_passing(erasures: int, errors: int) -> float:
    """How often random bytes lie exactly this close to some codeword."""
    patterns: int = math.comb(CODEWORD_BYTES - erasures, errors) * 255**errors
    return patterns / (1 << 8 * (PARITY_BYTES - erasures))


def _safe_errors(erasures: int) -> int:
    limit = _chance_of_passing(0, MAX_ERRORS)
    counts = range(MAX_ERRORS + 1)
    return max((n for n in counts if _chance_of_passing(erasures, n) <= limit), default=FAILED)


SAFE_ERRORS = np.array([_safe_errors(erasures) for erasures in range(PARITY_BYTES + 1)])
"""By number of erasures, the errors that can be repaired at no more risk than 16 with none."""
MAX_ERASURES = int(np.flatnonzero(SAFE_ERRORS >= 0)[-1])
POSSIBLE_ERRORS = (PARITY_BYTES - np.arange(PARITY_BYTES + 1)) // 2
"""The same at any risk, for a caller that has its own test of the result."""


def repair(words: Bytes, erased: Mask | None = None, max_errors: Ints = SAFE_ERRORS) -> Ints:
    """Repair rows of 255 bytes in place, and return how many bytes changed in each.

    A row that cannot be repaired within `max_errors` is left as it was and counts as `FAILED`.
    """
    changed = np.zeros(len(words), np.int64)
    for part in slices(len(words), _BATCH):
        syndromes = _syndromes(words[part])
        dirty = np.flatnonzero(syndromes[:, 0] | syndromes[:, 1:].any(axis=1))
        rows = part.start + dirty
        changed[rows] = FAILED
        if erased is not None:
            within_reach = erased[rows].sum(axis=1) < np.count_nonzero(max_errors >= 0)
            dirty, rows = dirty[within_reach], rows[within_reach]
        if len(rows):
            polynomials = np.ascontiguousarray(syndromes[dirty].view(np.uint8).T)
            solved, which, positions, errors = _solve(
                polynomials, None if erased is None else erased[rows], max_errors
            )
            words[rows[which], positions] ^= errors
            changed[rows[solved]] = np.bincount(which[errors != 0], minlength=len(rows))[solved]
    return changed


@cache
def _syndrome_tables() -> Array:
    """By position and byte, what that byte adds to the 32 syndromes, as four 64-bit words."""
    roots = _POWERS[_DEGREES[:, None] * (FIRST_ROOT + np.arange(PARITY_BYTES)) % 255]
    table = _PRODUCTS[as_array(reed_solomon.FROM_DUAL)][:, roots].transpose(1, 0, 2)
    return np.ascontiguousarray(table).view(np.uint64)


@cache
def _evaluation_tables() -> Array:
    """By degree and coefficient, a term's value at the root for each position, then one spare."""
    degrees = np.arange(PARITY_BYTES + 1)[:, None]
    table = _PRODUCTS[:, _POWERS[-degrees * np.append(_DEGREES, 0) % 255]].transpose(1, 0, 2)
    return np.ascontiguousarray(table).view(np.uint64)


def _sum_of_lookups(tables: Array, rows: Bytes) -> Array:
    total = np.zeros((rows.shape[1], tables.shape[2]), np.uint64)
    term = np.empty_like(total)
    for table, row in zip(tables, rows, strict=False):
        total ^= table.take(row, axis=0, out=term, mode="clip")  # "clip" spares `out` a copy.
    return total


def _syndromes(words: Bytes) -> Array:
    return _sum_of_lookups(_syndrome_tables(), np.ascontiguousarray(words.T))


def _multiply(a: Bytes, b: Bytes) -> Bytes:
    product: Bytes = _PRODUCTS.take(a.astype(np.uint16) << 8 | b, mode="clip")
    return product


def _product(a: Bytes, b: Bytes, terms: int) -> Bytes:
    """The lowest `terms` coefficients of the product of two polynomials."""
    product = np.zeros((terms, a.shape[1]), np.uint8)
    for degree, coefficient in enumerate(a[:terms]):
        part = b[: terms - degree]
        product[degree : degree + len(part)] ^= _multiply(coefficient, part)
    return product


def _value_at(polynomial: Bytes, which: Ints, x: Bytes) -> Bytes:
    value = np.zeros(len(which), np.uint8)
    for coefficient in polynomial[::-1]:
        value = _multiply(value, x) ^ coefficient.take(which)
    return value


def _erasure_locator(erased: Mask, counts: Ints) -> Bytes:
    which, positions = np.nonzero(erased)
    factors = np.zeros((counts.max(), len(erased)), np.uint8)
    rank = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
    factors[rank, which] = _POWERS[_DEGREES[positions]]
    locator = np.zeros((len(factors) + 1, len(erased)), np.uint8)
    locator[0] = 1
    for degree, factor in enumerate(factors, 1):
        locator[1 : degree + 1] ^= _multiply(factor, locator[:degree])
    return locator


def _error_locator(syndromes: Bytes, usable: Ints) -> tuple[Bytes, Ints]:
    """Berlekamp-Massey on each column's first `usable` syndromes: its locator and degree."""
    count = syndromes.shape[1]
    locator = np.zeros((MAX_ERRORS + 1, count), np.uint8)
    locator[0] = 1
    # A window that slides up this array multiplies the previous locator by x without a copy.
    sliding = np.vstack([np.zeros((PARITY_BYTES, count), np.uint8), locator])
    previous_inverse = np.ones(count, np.uint8)
    degree = np.zeros(count, np.int64)
    terms = 1
    for n in range(usable.max()):
        products = _multiply(locator[:terms], syndromes[n::-1][:terms])
        discrepancy = np.bitwise_xor.reduce(products) * (n < usable)
        if not discrepancy.any():
            continue
        grows = (discrepancy != 0) & (2 * degree <= n)
        degree = np.where(grows, n + 1 - degree, degree)
        terms = min(int(degree.max()), MAX_ERRORS) + 1
        previous = sliding[PARITY_BYTES - 1 - n :][: MAX_ERRORS + 1]
        step = _multiply(_multiply(discrepancy, previous_inverse), previous[:terms])
        previous ^= (previous ^ locator) * grows
        previous_inverse = np.where(grows, _INVERSES.take(discrepancy), previous_inverse)
        locator[:terms] ^= step
    return locator[:terms], degree


def _solve(
    syndromes: Bytes, erased: Mask | None, max_errors: Ints
) -> tuple[Mask, Ints, Ints, Bytes]:
    """Which columns have a solution, then the column, position and value of every error."""
    count = syndromes.shape[1]
    if erased is None:
        erasures = np.zeros(count, np.int64)
        locator, errors = _error_locator(syndromes, PARITY_BYTES - erasures)
    else:
        erasures = erased.sum(axis=1)
        known = _erasure_locator(erased, erasures)
        # Past the first few, the product's terms are syndromes of the unknown errors alone.
        unexplained = (np.arange(PARITY_BYTES)[:, None] + erasures) % PARITY_BYTES
        modified = np.take_along_axis(_product(known, syndromes, PARITY_BYTES), unexplained, 0)
        locator, errors = _error_locator(modified, PARITY_BYTES - erasures)
        locator = _product(locator, known, min(len(locator) + len(known) - 1, PARITY_BYTES + 1))

    is_root = _sum_of_lookups(_evaluation_tables(), locator).view(np.uint8) == 0
    is_root[:, CODEWORD_BYTES] = False
    which, positions = np.divmod(np.flatnonzero(is_root), CODEWORD_BYTES + 1)
    solved = np.bincount(which, minlength=count) == errors + erasures
    solved &= errors <= max_errors[erasures]
    kept = solved[which]
    which, positions = which[kept], positions[kept]
    if not len(which):
        return solved, which, positions, np.zeros(0, np.uint8)

    # Forney's formula. The derivative has only even powers, so it is a polynomial in x^2.
    degrees = _DEGREES[positions]
    x = _POWERS[-degrees]
    evaluator = _value_at(_product(locator, syndromes, len(locator) - 1), which, x)
    derivative = _value_at(locator[1::2], which, _multiply(x, x))
    scale = _POWERS[(degrees * (1 - FIRST_ROOT) - _LOGS[derivative]) % 255]
    return solved, which, positions, _TO_DUAL[_multiply(evaluator, scale)]
