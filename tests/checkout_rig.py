"""Emulated benches that the self-test and the calibration take for real ones."""

from msgspec.structs import replace

from support import FIXTURES

HEADER = {"header": str(FIXTURES / "wds" / "c2.h"), "patch": str(FIXTURES / "wds" / "c2_patch.h")}


def pretend_real(bench, device, **keys):
    """The emulator stays wired in, so a test can see what would have been done to the chip."""
    section = replace(getattr(bench.config, device), backend="real", **keys)
    bench.config = replace(bench.config, **{device: section})
    bench.devices[device].table = section


def frames_sent(bench):
    """A list that fills as the radio is told to transmit."""
    frames = []
    exchange = bench.board.radio.transfer

    def transfer(data):
        if data[0] == 0x31:
            frames.append(data)
        return exchange(data)

    bench.board.radio.transfer = transfer
    return frames
