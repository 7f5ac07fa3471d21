"""Cuts the power at every flash operation, and again during the recovery.

Each case boots the real flight software on a flash that is about to need an erase, cuts the
power just after one flash transfer, tears any write in a chosen way, and flies on. Then:

- every record that the flash yields, to the ground decoder or to the downlink, was packed;
- the older log is intact, but for the sector that the ring was reusing;
- the flight software has booted and is storing again, with no chip misused;
- at most four records for each cut are missing, beyond the seconds spent off.

    python benchmarks/power_cuts.py [--double-cuts N] [--jobs N]
"""

import argparse
import functools
import random
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from femtosat_firmware.page import PAGE_BYTES, PAGES_PER_SECTOR
from femtosat_hil import Bench, load_bench
from femtosat_hil.devices.flash.contents import records_in
from femtosat_hil.devices.flash.emulator.cells import Tear
from femtosat_tools.ground import packed_records

MAX_LOST_PER_CUT = 4
SECTORS = 3
RING_PAGES = SECTORS * PAGES_PER_SECTOR
WATCHED_S = 21
"""Boot, a page filled and closed, the slowest erase, and the records that queued behind it."""
RECOVERY_S = 7
STAGES = {
    "first boot": 0,
    "sector erase": PAGES_PER_SECTOR - 2,
    "boot at a sector's end": 2 * PAGES_PER_SECTOR,
    "ring wrap": RING_PAGES - 2,
}
"""How many pages the log holds beforehand."""

CONFIG = load_bench(
    world="table",
    stations=[],
    flight={"log_sectors": SECTORS, "broadcast_below_m": 0},
    flash={"emulator": {"sector_erase_s": 3.0}},
)


class Cut(NamedTuple):
    transfer: int
    """Counted from the boot before it."""
    tear: Tear


class Case(NamedTuple):
    stage: str
    cuts: tuple[Cut, ...]
    seed: int


class Outcome(NamedTuple):
    failures: list[str]
    lost: float
    """Beyond the time spent off."""


def run_case(case: Case) -> Outcome:
    before = earlier_log(STAGES[case.stage])
    offs_s = [0.5 + 3 * random.Random(f"{case}{n}").random() for n in range(len(case.cuts))]
    with _bench(before, case.seed) as bench:
        ledger = bench.computer.ledger
        _arm(bench, list(zip(case.cuts, offs_s, strict=True)))
        bench.start_flight()
        while len(ledger.boots_s) <= len(case.cuts) and bench.time_s < 200:
            bench.advance(1)
        bench.advance(RECOVERY_S)
        storing = bench.housekeeping().get("flash_state") == "ok"
        bench.stop_flight()
        image = bench.flash.read(0, len(before))
        violations = bench.violations

    packed, old = set(ledger.packed_records()), earlier_records(STAGES[case.stage])
    changed = [n for n in range(RING_PAGES) if _page(image, n) != _page(before, n)]
    new_pages = b"".join(_page(image, n) for n in changed)
    sendable = {record for n in changed for record in records_in(_page(image, n))}
    decoded = {int.from_bytes(row) for row in map(bytes, packed_records(new_pages, form="flash"))}
    reused = range(PAGES_PER_SECTOR) if case.stage == "ring wrap" else ()
    harmed = {r for n in changed if n not in reused for r in records_in(_page(before, n))}
    lost = ledger.ticks_s[-1] - len(packed & sendable) - sum(offs_s)

    checks = {
        "a record that was never packed": not (sendable | decoded) <= packed | old,
        "older records were lost": not harmed <= sendable,
        "the cut never came": len(ledger.outages) != len(case.cuts),
        "not storing after the recovery": not storing,
        f"{lost:.1f} records lost": lost > MAX_LOST_PER_CUT * len(case.cuts),
        f"misuse: {violations[:1]}": bool(violations),
    }
    return Outcome([failure for failure, failed in checks.items() if failed], lost)


def single_cuts(stage: str) -> Iterator[Case]:
    """Every transfer. Where a write is under way, every kind of tear."""
    for transfer, writing in enumerate(transfers(stage, ())):
        for tear in Tear if writing else (Tear.NOTHING,):
            yield Case(stage, (Cut(transfer, tear),), transfer)


def double_cuts(stage: str, first: Cut) -> Iterator[Case]:
    """After `first`, a second cut at every transfer of the recovery."""
    for transfer, writing in enumerate(transfers(stage, (first,))):
        for tear in Tear if writing else (Tear.NOTHING,):
            yield Case(stage, (first, Cut(transfer, tear)), first.transfer)


def transfers(stage: str, cuts: tuple[Cut, ...]) -> list[bool]:
    """For each flash transfer of the boot after `cuts`, whether it leaves a write under way."""
    with _bench(earlier_log(STAGES[stage]), cuts[0].transfer if cuts else 0) as bench:
        boots_s, chip = bench.computer.ledger.boots_s, bench.emulators.flash
        writing: list[bool] = []
        exchange = bench.board.flash.transfer

        def watch(data: bytes) -> bytes:
            reply = exchange(data)
            if len(boots_s) > len(cuts):
                writing.append(chip.busy)
            return reply

        bench.board.flash.transfer = watch
        _arm(bench, [(cut, 1.0) for cut in cuts])
        bench.start_flight()
        bench.wait_until(lambda: len(boots_s) > len(cuts), 200, poll_s=1)
        bench.advance(RECOVERY_S - 2 if cuts else WATCHED_S)
    return writing


@functools.cache
def earlier_log(pages: int) -> bytes:
    """The ring as an earlier flight left it, once `pages` pages had been closed."""
    return _long_log()[: pages * PAGE_BYTES].ljust(RING_PAGES * PAGE_BYTES, b"\xff")


@functools.cache
def earlier_records(pages: int) -> frozenset[int]:
    image = earlier_log(pages)
    return frozenset(record for n in range(pages) for record in records_in(_page(image, n)))


@functools.cache
def _long_log() -> bytes:
    with Bench(CONFIG) as bench:
        bench.start_flight()
        bench.advance(12 * RING_PAGES)
        bench.wait_until(
            lambda: bench.housekeeping()["log_position"] >= RING_PAGES - 2, 2000, poll_s=1
        )
        return bytes(bench.emulators.flash.memory[: RING_PAGES * PAGE_BYTES])


def _bench(image: bytes, seed: int) -> Bench:
    bench = Bench(CONFIG, seed=seed)
    bench.emulators.flash.memory[: len(image)] = image
    return bench


def _arm(bench: Bench, cuts: list[tuple[Cut, float]]) -> None:
    """Aim the first cut now, and each later one as the power returns from the one before."""
    if not cuts:
        return
    (cut, off_s), *later = cuts
    bench.emulators.flash.tear = cut.tear
    bench.inject("power.cut_at_flash_transfer", index=cut.transfer, amount=off_s)

    def on_reset() -> None:
        bench.computer.on_reset = shut_radio_down
        shut_radio_down()
        bench.clock.call_at(bench.time_s + off_s / 2, lambda: _arm(bench, later))

    shut_radio_down, bench.computer.on_reset = bench.computer.on_reset, on_reset


def _page(image: bytes, number: int) -> bytes:
    return image[number * PAGE_BYTES : (number + 1) * PAGE_BYTES]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--double-cuts", type=int, default=7000, help="at least this many")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()

    singles = [case for stage in STAGES for case in single_cuts(stage)]
    torn = [case for case in singles if case.cuts[0].tear is not Tear.NOTHING]
    random.Random(0).shuffle(torn)
    doubles: list[Case] = []
    while torn and len(doubles) < args.double_cuts:
        first = torn.pop()
        every = list(double_cuts(first.stage, first.cuts[0]))
        # Most of a boot only reads, and a cut then changes nothing: keep a few of those.
        reads = [case for case in every if case.cuts[1].tear is Tear.NOTHING]
        doubles += [case for case in every if case not in reads or reads.index(case) % 20 == 0]

    failed = 0
    with ProcessPoolExecutor(args.jobs) as pool:
        for name, cases in (("one cut", singles), ("a second cut during recovery", doubles)):
            outcomes = list(pool.map(run_case, cases, chunksize=50))
            for case, outcome in zip(cases, outcomes, strict=True):
                if outcome.failures:
                    failed += 1
                    print(f"FAILED {case}: {'; '.join(outcome.failures)}")
            spread = sorted(Counter(round(outcome.lost) for outcome in outcomes).items())
            worst = max((outcome.lost for outcome in outcomes), default=0)
            print(f"{name}: {len(cases):,} cases, worst loss {worst:.2f} records beyond time off")
            print("  cases by records lost:", ", ".join(f"{n}: {count:,}" for n, count in spread))
    print(f"{len(singles) + 2 * len(doubles):,} cuts in all, {failed} cases failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
