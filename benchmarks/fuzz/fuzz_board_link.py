"""Fuzzes the bench's end of the board link, and through it every emulator.

    python benchmarks/fuzz/fuzz_board_link.py -max_total_time=600

Whatever a program sends, the bench must answer it or blame the program, and never fail itself.
"""

import sys

import atheris

with atheris.instrument_imports(include=["femtosat_hil"]):
    from femtosat_hil import Bench, SoftwareError, load_bench
    from femtosat_hil.computer.link.protocol import END, VERSION, Op, framed, unframed
    from femtosat_hil.computer.link.server import serve

CONFIG = load_bench(world="table")


class FuzzedLine:
    def __init__(self, data):
        self._fuzz = atheris.FuzzedDataProvider(data)
        self._count = 0

    def next_request(self):
        fuzz, sequence = self._fuzz, self._count % 256
        self._count += 1
        if self._count == 1:
            return bytes([0, Op.HELLO, VERSION])
        if not fuzz.remaining_bytes():
            return None
        op = fuzz.PickValueInList([*Op, 0xFF])
        request = bytes([sequence, op]) + fuzz.ConsumeBytes(fuzz.ConsumeIntInRange(0, 20))
        assert unframed(framed(request).strip(END)) == request
        return request

    def reply(self, frame):
        assert unframed(frame.strip(END))[0] == (self._count - 1) % 256


def check(data):
    unframed(data)
    with Bench(CONFIG) as bench:
        bench.start_flight(lambda board: serve(FuzzedLine(data), board, bench.computer.console))
        try:
            bench.advance(2)
        except SoftwareError as error:
            assert "board link" in str(error) or "status" in str(error) or "HELLO" in str(error)


if __name__ == "__main__":
    atheris.Setup([sys.argv[0], "-len_control=0", "-max_len=256", *sys.argv[1:]], check)
    atheris.Fuzz()
