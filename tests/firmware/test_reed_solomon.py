import ctypes
import ctypes.util
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from captures import codeword, damaged
from femtosat_firmware.frame import RANDOMISER
from femtosat_firmware.reed_solomon import correct, parity
from support import missing

packets = st.binary(min_size=223, max_size=223)


@pytest.fixture(scope="module")
def libfec():
    return ctypes.CDLL(ctypes.util.find_library("fec") or missing("libfec"))


@given(packets, st.integers(0, 32), st.integers(0, 16), st.integers())
def test_repairs_all_that_the_code_can(packet, erasures, errors, seed):
    rng = random.Random(seed)
    wrong = rng.sample(range(255), erasures + min(errors, (32 - erasures) // 2))
    sent = codeword(packet)
    assert correct(damaged(sent, wrong, rng), wrong[:erasures]) == sent


def test_an_erased_byte_may_be_right():
    sent = codeword(bytes(range(223)))
    assert correct(damaged(sent, [0, 254], random.Random(0)), range(100, 128)) == sent


@pytest.mark.parametrize(("errors", "erasures"), [(17, 0), (255, 0), (16, 1), (0, 33)])
def test_refuses_what_it_cannot(errors, erasures):
    rng = random.Random(errors)
    wrong = rng.sample(range(255), erasures + errors)
    assert correct(damaged(codeword(rng.randbytes(223)), wrong, rng), wrong[:erasures]) is None


@pytest.mark.parametrize("word", [bytes(255), b"\xff" * 255, RANDOMISER])
def test_some_words_that_are_not_packets_are_codewords(word):
    assert correct(word) == word


def test_wrong_lengths_are_refused():
    with pytest.raises(ValueError, match="223 bytes, not 222"):
        parity(bytes(222))
    with pytest.raises(ValueError, match="255 bytes, not 256"):
        correct(bytes(256))


@given(packet=packets)
def test_libfec_makes_the_same_parity(libfec, packet):
    theirs = ctypes.create_string_buffer(32)
    libfec.encode_rs_ccsds(packet, theirs, 0)
    assert theirs.raw == parity(packet)


@given(packet=packets, errors=st.integers(0, 20), seed=st.integers())
def test_libfec_repairs_and_refuses_the_same_words(libfec, packet, errors, seed):
    rng = random.Random(seed)
    heard = damaged(codeword(packet), rng.sample(range(255), errors), rng)
    theirs = ctypes.create_string_buffer(heard, 255)
    repairs = libfec.decode_rs_ccsds(theirs, None, 0, 0)
    assert correct(heard) == (theirs.raw if repairs >= 0 else None)
