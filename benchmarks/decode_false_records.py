"""Counts the records that the decoder loses or invents, on frames damaged in bulk and on noise.

python benchmarks/decode_false_records.py [--frames 1000000] [--noise-mb 100]
"""

import argparse
import sys

import decode_captures as captures
import numpy as np

from femtosat_firmware.packet import SLOTS
from femtosat_tools.ground import packed_records
from femtosat_tools.ground.inputs import READERS

BATCH = 20_000


def as_set(packed):
    return set(packed.view("V17").ravel().tolist())


def trial(count, fewest, most, copies, rng):
    """Send each of `count` packets `copies` times. Returns the true and false records decoded."""
    true = false = 0
    for first in range(0, count, BATCH):
        packets = captures.packets(first, min(BATCH, count - first), rng)
        frames = np.tile(captures.frames(packets), (copies, 1))
        heard = captures.damaged(frames, rng.integers(fewest, most + 1, len(frames)), rng)
        found = as_set(packed_records(heard.tobytes(), form="raw"))
        sent = as_set(packed_records(packets.tobytes(), form="packets")) if found else set()
        true += len(found & sent)
        false += len(found - sent)
    return true, false


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=1_000_000)
    parser.add_argument("--noise-mb", type=int, default=100)
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    failed = False

    print("  packets   copies   wrong bytes   recovered   false records")
    few = args.frames // 100
    for count, fewest, most, copies in (
        (args.frames // 10, 0, 16, 1),
        (args.frames // 2, 17, 20, 1),
        (args.frames // 2, 21, 255, 1),
        (few, 17, 20, 2),
        (few, 21, 28, 2),
        (few, 17, 40, 3),
        (few, 41, 70, 5),
    ):
        true, false = trial(count, fewest, most, copies, rng)
        share = true / (SLOTS * count)
        print(f"{count:>9,} {copies:>8} {f'{fewest} to {most}':>13} {share:>11.2%} {false:>15}")
        failed |= false > 0 or (most <= 16 and share < 1)

    noise = rng.bytes(args.noise_mb * 10**6)
    for form in (None, *READERS):
        # Text readers get the noise as text, a frame's worth to a line.
        is_text = form in ("hex", "satnogs")
        false = len(packed_records(noise.hex("\n", 223).encode() if is_text else noise, form=form))
        print(f"{args.noise_mb} MB of noise, read as {form or 'detected'}: {false} false records")
        failed |= false > 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
