"""The decode command beside gr-satellites on the same recordings, by CPU time.

    python benchmarks/recording_speed.py

Needs Debian's gnuradio and gr-satellites. Both programs are timed whole, start-up included, and
the best of three counts. The carrier is on 0 Hz, as gr-satellites does not search for it.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from recording_peers import gr_satellites
from recording_signals import NEAR, Channel, flight, stored

from femtosat_tools import decode
from femtosat_tools.exports.satyaml import satyaml

FRAMES = 100
REPEATS = 3
CASES = {
    "232 kS/s, 12 dB": (Channel(eb_n0_db=12), 2),
    "232 kS/s, 12 dB, long": (Channel(eb_n0_db=12), 15),
    "232 kS/s, 8 dB": (Channel(eb_n0_db=8), 2),
    "232 kS/s, 6 dB": (Channel(eb_n0_db=6), 2),
    "2.4 MS/s, 12 dB": (Channel(2.4e6, 12), 2),
}


def cpu_s(action, *arguments):
    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    action(*arguments)
    return used() - before


def ours(path, sample_rate):
    command = sys.executable, "-m", "femtosat_tools", "decode", path, "--near", NEAR
    # An installed program's modules are compiled already, as gr-satellites' are.
    cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(path.parent / "cache")}
    flags = "--sample-rate", str(sample_rate)
    done = subprocess.run([*command, *flags], env=os.environ | cached, capture_output=True)
    assert done.returncode in (0, 1), done.stderr


def main(folder):
    (yml := folder / "femtosat.yml").write_text(satyaml(99_999, 960e6, 58_000, 29_000))
    print(f"{'':28} length, s | femtosat: CPU s, x real time, frames | gr-satellites: the same")
    for name, (channel, times) in CASES.items():
        samples, rate = channel.record(flight(FRAMES)), channel.sample_rate
        length_s = times * len(samples) / rate
        (path := folder / "pass.cf32").write_bytes(stored(samples, "cf32") * times)
        # Taking turns gives both the same share of whatever else the machine is doing.
        turns = [
            (cpu_s(ours, path, rate), cpu_s(gr_satellites, yml, path, rate)) for _ in range(REPEATS)
        ]
        cells = []
        for times_s, output in zip(
            zip(*turns, strict=True), (path, path.with_suffix(".kiss")), strict=True
        ):
            summary = decode(
                output, near=NEAR, sample_rate=rate if output == path else None
            ).summary
            good = summary.frames - summary.uncorrectable
            cells.append(f"{min(times_s):6.2f} {length_s / min(times_s):5.1f} {good:5}")
        print(f"{name:28} {length_s:5.1f}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
