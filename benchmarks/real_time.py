"""The flight loop on the host's real clock: CPU time per tick, tick jitter, and FIFO refills.

The devices are emulated and the satellite is in a pass, with a backlog to send. A refill gap is
the time between two writes to the radio's FIFO within one frame; a full FIFO lasts 8.8 ms.

    python benchmarks/real_time.py [SECONDS]
"""

import sys
import time
from dataclasses import replace

import numpy as np

from femtosat_drivers.board import Board
from femtosat_drivers.si4455_commands import Opcode
from femtosat_firmware.flight import FlightSoftware
from femtosat_hil import Bench, load_bench

FIFO_MS = 64 * 8 / 58


class RefillTimer:
    def __init__(self, board: Board) -> None:
        self._transfer = board.radio.transfer
        self._last_s: float | None = None
        self.gaps_s: list[float] = []
        self._written = 0

    def transfer(self, data: bytes) -> bytes:
        now_s = time.perf_counter()
        if data[0] == Opcode.START_TX:
            self._last_s, self._written = now_s, 64
        elif data[0] == Opcode.WRITE_TX_FIFO and self._last_s is not None:
            self.gaps_s.append(now_s - self._last_s)
            self._written += len(data) - 1
            self._last_s = now_s if self._written < 255 else None
        elif data[0] == Opcode.FIFO_INFO and data[1]:
            self._last_s = None
        return self._transfer(data)


def main() -> None:
    seconds = int(sys.argv[1]) if len(sys.argv) > 1 else 120
    station = {"name": "overhead", "lat_deg": 51.4779, "lon_deg": 0, "mask_deg": -90}
    config = load_bench(world="table", stations=[station], gnss={"emulator": {"cold_start_s": 3}})
    with Bench(load_bench(world="table", stations=[], flight={"broadcast_below_m": 0})) as earlier:
        earlier.start_flight()
        earlier.advance(13 * 9 * seconds)
        backlog = earlier.emulators.flash.memory

    with Bench(config, real_time=True) as bench:
        bench.emulators.flash.memory[:] = backlog
        refills = RefillTimer(bench.board)
        software = FlightSoftware(replace(bench.board, radio=refills), bench.settings)
        late_s, cpu_s, busy = [], [], []
        for _ in range(seconds):
            cpu_before_s, frames = time.process_time(), software.transmitter.frames_sent
            bench.clock.sleep_until(software.time.tick_s)
            late_s.append(bench.clock.now() - software.time.tick_s)
            software.run_second()
            cpu_s.append(time.process_time() - cpu_before_s)
            busy.append(software.transmitter.frames_sent - frames > 2)

    late_ms, cpu_ms, busy = (
        1e3 * np.array(late_s[10:]),
        1e3 * np.array(cpu_s[10:]),
        np.array(busy[10:]),
    )
    gaps_ms = 1e3 * np.array(refills.gaps_s)
    sent = software.transmitter
    print(
        f"{seconds} s on the real clock, emulators' CPU time included; {software.time.slips} slips"
    )
    for name, chosen in (("idle", ~busy), ("sending", busy)):
        print(f"CPU per tick, {name}: median {np.median(cpu_ms[chosen]):.1f} ms of 1000")
    print(f"tick lateness: median {np.median(late_ms):.2f} ms, worst {late_ms.max():.2f} ms")
    print(
        f"FIFO refill gap: median {np.median(gaps_ms):.2f} ms, worst {gaps_ms.max():.2f} ms"
        f" of {FIFO_MS:.1f}; {sent.frames_sent:,} frames, {sent.underflows} underflows"
    )


if __name__ == "__main__":
    main()
