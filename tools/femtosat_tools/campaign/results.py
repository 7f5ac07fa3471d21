"""A campaign's results as a table, as JUnit XML, and for the terminal."""

import csv
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from femtosat_hil.files.junit import Case, Outcome, junit_xml
from femtosat_tools.campaign.trial import TrialResult
from femtosat_tools.outputs import replacing, write_whole

TABLE = "runs.csv"
JUNIT = "junit.xml"

Reproducer = Callable[[int], str]
"""Gives the command line that flies one seed again."""


def write_results(folder: Path, results: Sequence[TrialResult], reproduce: Reproducer) -> None:
    with replacing(folder / TABLE) as path, path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        counts = ("seconds", "delivered", "on_board", "lost", "boots")
        table.writerow(("seed", "outcome", *counts, "faults", "lost_by_cause", "failures"))
        for result in results:
            table.writerow(
                (
                    result.seed,
                    _outcome(result),
                    *(result.seconds, result.delivered, result.on_board),
                    *(sum(result.lost.values()), result.boots),
                    "|".join(result.faults),
                    "|".join(f"{why}={count}" for why, count in result.lost.items()),
                    "|".join(result.failures),
                )
            )
    cases = (_case(result, reproduce) for result in results)
    write_whole(folder / JUNIT, junit_xml("femtosat campaign", cases))


def describe(results: Sequence[TrialResult], reproduce: Reproducer) -> str:
    seconds = sum(result.seconds for result in results)
    fates = {
        "delivered": sum(result.delivered for result in results),
        "still on board": sum(result.on_board for result in results),
    }
    lost = sum((Counter(result.lost) for result in results), Counter())
    fates |= {f"lost: {why}": count for why, count in lost.most_common()}
    lines = [f"{'seconds':>12} {'share':>7}  fate"]
    lines += [f"{n:>12,} {n / max(seconds, 1):>7.2%}  {fate}" for fate, n in fates.items()]
    failed = [result for result in results if result.failures]
    for result in failed:
        lines.append(f"{_outcome(result)} seed {result.seed}: {'; '.join(result.failures)}")
        lines.append(f"  {reproduce(result.seed)}")
    faults = sum(len(result.faults) for result in results)
    runs = f"{len(results):,} run{'' if len(results) == 1 else 's'}"
    lines.append(f"{runs} with {faults:,} faults: {len(failed):,} broke an invariant")
    return "\n".join(lines)


def _outcome(result: TrialResult) -> Outcome:
    return Outcome.ERROR if result.crash else Outcome.FAIL if result.failures else Outcome.PASS


def _case(result: TrialResult, reproduce: Reproducer) -> Case:
    details = [*result.failures, f"To reproduce: {reproduce(result.seed)}", result.crash]
    return Case(
        "campaign",
        f"seed {result.seed}",
        _outcome(result),
        "\n".join(details) if result.failures else "",
        properties={"faults": " ".join(result.faults)},
    )
