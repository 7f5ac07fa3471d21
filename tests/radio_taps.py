"""Ways to change what passes over the radio's SPI. Each is called as `change(mosi, transfer)`."""

from dataclasses import replace
from types import SimpleNamespace

from femtosat_hil import Bench, load_bench
from femtosat_hil.devices.radio import checks
from femtosat_hil.selftest.runner import _run

POWER_UP, EZCONFIG_CHECK, TAKE_FLAGS, START_TX, POLL, WRITE_FIFO = 2, 0x19, 0x20, 0x31, 0x44, 0x66


def tapped(change):
    def tap(board):
        spi = SimpleNamespace(transfer=lambda mosi: change(mosi, board.radio.transfer))
        return replace(board, radio=spi)

    return Bench(load_bench(world="table"), tap=tap)


def radio_selftest(bench):
    procedure = checks.procedure(bench.devices["radio"], bench.checkout(0.002))
    return {result.check.name: result for result in _run(procedure, bench)}


def line_at(level):
    return lambda mosi, transfer: bytes([level]) * len(transfer(mosi))


def replying(reply):
    """The chip gives CTS and always this reply, repeated to fill the frame, and obeys nothing."""
    return lambda mosi, transfer: (b"\0\xff" + reply * len(mosi))[: len(mosi)]


class From:
    """Applies `change` from the first command with this opcode on, or once `active` is set."""

    def __init__(self, opcode, change):
        self.active = False
        self._opcode, self._change = opcode, change

    def __call__(self, mosi, transfer):
        self.active |= mosi[0] == self._opcode
        return self._change(mosi, transfer) if self.active else transfer(mosi)


def ending_frames_at(length):
    def change(mosi, transfer):
        if mosi[0] == START_TX:
            mosi = mosi[:4] + bytes([min(mosi[4], length)]) + mosi[5:]
        return transfer(mosi)

    return change


def never_starting(mosi, transfer):
    return transfer(b"\0" if mosi[0] == START_TX else mosi)
