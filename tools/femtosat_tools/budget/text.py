"""The budgets for a terminal."""

import textwrap
from collections.abc import Iterator

from femtosat_hil.config.keys import toml_value
from femtosat_tools.budget.figures import Budget, Level
from femtosat_tools.budget.study import Study
from femtosat_tools.budget.trade import Option

UNITS = {
    "": (1, ",.0f"),
    "×": (1, ",.1f"),
    "%": (0.01, ".1f"),
    "bit": (1, ",.0f"),
    "bit/s": (1, ",.1f"),
    "Mbit": (1e6, ",.2f"),
    "s": (1, ",.0f"),
    "min": (60, ",.1f"),
    "h": (3600, ",.2f"),
    "d": (86_400, ",.2f"),
    "dB": (1, ".2f"),
    "km": (1e3, ",.0f"),
    "mW": (1e-3, ",.1f"),
    "Wh": (1, ",.1f"),
    "g": (1e-3, ",.1f"),
    "K": (1, ",.0f"),
    "m/s²": (1, ".1e"),
}
"""Each one's size in a figure's own unit, and its format."""

_WIDTH = 100
_LEVELS = {Level.OK: "ok", Level.NOTE: "note", Level.SHORT: "SHORT"}
_YES_NO = {True: "yes", False: "no", None: "?"}


def as_text(found: Study) -> str:
    blocks = [found.notes] if found.notes else []
    blocks += [list(_budget_lines(name, budget)) for name, budget in found.budgets.items()]
    blocks += [list(_trade_lines(found.trade)), list(_keys_lines(found.trade)), [_summary(found)]]
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)


def _number(value: float | None, unit: str) -> str:
    size, spec = UNITS[unit]
    return "-" if value is None else format(value / size, spec)


def _budget_lines(name: str, budget: Budget) -> Iterator[str]:
    yield f"{name.capitalize():<32}{'baseline':>12}{'this bench':>13}"
    for label, unit, baseline, bench, stated in budget.figures.values():
        line = f"  {label:<30}{_number(baseline, unit):>12} {_number(bench, unit):>12}  {unit:<6}"
        yield line if stated is None else f"{line} the baseline states {_number(stated, unit)}"
    for level, text in budget.verdicts:
        first = f"  {_LEVELS[level]:<7}"
        yield from textwrap.wrap(
            text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first)
        )


def _trade_lines(options: list[Option]) -> Iterator[str]:
    row = "{:<32}{:>7} {:>9} {:>10} {:>10} {:>14} {:>9}".format
    yield row("Trade", "power", "battery", "outlasts", "position", "acceleration", "noise")
    yield row("", "mW", "days", "the orbit", "% records", "% records", "m/s²")
    for option in options:
        yield row(
            f"  {option.name}",
            _number(option.total_w, "mW"),
            _number(option.battery_life_s, "d"),
            _YES_NO[option.outlasts_orbit],
            _number(option.position_share, "%"),
            _number(option.acceleration_share, "%"),
            _number(option.floor_m_s2, "m/s²"),
        )


def _keys_lines(options: list[Option]) -> Iterator[str]:
    """The keys of each single change; the other rows combine them."""
    yield "Keys for the trade, in place of the file's `stabilised`, `power_plan` and `_on_s` keys"
    shown: set[str] = set()
    for option in options:
        if new := {key: value for key, value in option.keys.items() if key not in shown}:
            shown |= new.keys()
            for n, (dotted, value) in enumerate(new.items()):
                table, key = dotted.split(".")
                yield f"  {'' if n else option.name:<30}[{table}] {key} = {toml_value(value)}"


def _summary(found: Study) -> str:
    short = [
        name
        for name, budget in found.budgets.items()
        if any(verdict.level is Level.SHORT for verdict in budget.verdicts)
    ]
    return f"Falls short in: {', '.join(short)}." if short else "No budget falls short."
