"""Fuzzes the commands that `femtosat flash serve` takes, without its socket.

python benchmarks/fuzz/fuzz_serprog.py -max_total_time=600
"""

import contextlib
import io
import sys

import atheris

with atheris.instrument_imports(include=["femtosat_hil.devices.flash"]):
    from femtosat_hil import Bench, load_bench
    from femtosat_hil.serprog import SerprogServer

BENCH = Bench(load_bench(world="table"))
SERVER = SerprogServer(BENCH.board.flash, BENCH.board.clock, 0)
ACK, NAK = 0x06, 0x15


def check(data):
    requests = io.BufferedReader(io.BytesIO(data))
    with contextlib.suppress(EOFError):
        while True:
            assert SERVER._reply(requests)[0] in (ACK, NAK)


if __name__ == "__main__":
    atheris.Setup([sys.argv[0], "-max_len=128", *sys.argv[1:]], check)
    atheris.Fuzz()
