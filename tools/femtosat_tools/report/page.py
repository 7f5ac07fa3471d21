"""Builds one HTML file that needs nothing else. Every string given to it is shown as text.

page = Page("Swarm", "12 satellites, seed 0")
page.verdict("Passed", ["Every second is accounted for."], "good")
with page.along(TimeAxis(duration_s, "ejection")):
    chart = Chart([Series("first", BLUE, times_s, alt_km)], "km", decimals=3)
    page.chart("Altitude", chart, alt="Altitude falls from 300 to 100 km in six days")
page.write(path)
"""

import contextlib
import html
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from femtosat_tools.journal.entries import Journal, Tone
from femtosat_tools.outputs import replacing
from femtosat_tools.report.packing import Packed, Spec, Version, printable
from femtosat_tools.report.series import Chart, TimeAxis
from femtosat_tools.report.timeline import Lane, lane_versions, lanes_of, log_versions
from femtosat_tools.web import assets

MAX_BYTES = 9_500_000

_COLUMNS_ON_A_PHONE = 3
_LONGEST_WORD = 24
_STATES_NAMED = 12
_GESTURES = (
    "Drag across a plot to zoom them all, Shift-drag to pan, and double-click to show everything. "
    "Point at a plot, or tap it, to read its values."
)
_NO_SCRIPTS = "<noscript>JavaScript is off, so each plot is described in words.</noscript>"


class _Plot(NamedTuple):
    title: str
    kind: str
    """One of the makers in report.js."""
    data: Packed
    alt: str
    caption: str
    wide: bool

    def __str__(self) -> str:
        attributes = f'data-kind="{self.kind}" data-spec="{self.data.text}"'
        content = f'<div {attributes}><p class="note">{_text(self.alt)}</p></div>'
        caption = f"{self.caption} {self.data.remark}".strip()
        return _panel(self.title, content, caption, self.wide)


class Page:
    """Parts appear in the order they are added. Half-width ones pair up on a wide screen."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._parts: list[str | _Plot] = [
            f"<header>{_tag('h1', title)}{_tag('p', subtitle)}{_NO_SCRIPTS}</header>"
        ]

    def verdict(self, headline: str, details: Iterable[str], tone: Tone) -> None:
        lines = "".join(_tag("p", line) for line in details)
        self._parts.append(f'<div class="verdict {tone}">{_tag("h2", headline)}{lines}</div>')

    def tiles(self, tiles: Iterable[tuple[str, str, str]]) -> None:
        """Headline figures, each a name, a value and a remark."""
        cells = "".join(
            f"<div>{_tag('dt', name)}{_tag('dd', value)}{_tag('dd', remark)}</div>"
            for name, value, remark in tiles
        )
        self._parts.append(f'<dl class="tiles">{cells}</dl>')

    def heading(self, text: str) -> None:
        self._parts.append(_tag("h2", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_tag("p", text))

    def note(self, title: str, text: str, *, wide: bool = False) -> None:
        """Stands where a plot would, and says why there is none."""
        self._parts.append(_panel(title, f'<p class="note">{_text(text)}</p>', "", wide))

    def listing(self, title: str, text: str) -> None:
        """Lines of a terminal, such as a traceback."""
        lines = "\n".join(map(_text, text.splitlines()))
        self._parts.append(_panel(title, f"<pre>{lines}</pre>", "", wide=True))

    def table(
        self,
        title: str,
        header: Sequence[str],
        rows: Iterable[Sequence[str | int]],
        *,
        align: str = "",
        caption: str = "",
        wide: bool = False,
    ) -> None:
        """`align` has an `l` or `r` for each column; by default only the first is on the left."""
        sides = align or "l" + "r" * (len(header) - 1)

        def cell(side: str, label: str, value: str | int) -> str:
            text = value if isinstance(value, str) else f"{value:,}"
            long = " long" * any(len(word) > _LONGEST_WORD for word in text.split())
            return f'<td class="{side}{long}" data-label="{_text(label)}">{_text(text)}</td>'

        def row(values: Sequence[str | int]) -> str:
            return "".join(cell(*one) for one in zip(sides, header, values, strict=True))

        titles = zip(sides, map(_text, header), strict=True)
        head = "".join(f"<th class={side}>{text}</th>" for side, text in titles)
        body = "\n".join(f"<tr>{row(values)}</tr>" for values in rows)
        cards = " class=cards" * (len(header) > _COLUMNS_ON_A_PHONE)
        table = f"<table{cards}><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        self._parts.append(_panel(title, table, caption, wide))

    @contextlib.contextmanager
    def along(self, time: TimeAxis) -> Iterator[None]:
        """The charts, lanes and journal added inside the block share this axis."""
        axis = _text(json.dumps({"end": float(time.duration_s), "epoch": time.epoch_s}))
        hint = _text(f"Times count from {time.origin}. {_GESTURES}")
        self._parts.append(f'<section data-axis="{axis}"><p class="hint">{hint}</p>')
        yield
        self._parts.append("</section>")

    def chart(
        self, title: str, chart: Chart, *, alt: str, caption: str = "", wide: bool = False
    ) -> None:
        """`alt` says in words what the chart shows."""
        self._parts.append(_Plot(title, "chart", Packed(chart.versions()), alt, caption, wide))

    def lanes(self, title: str, lanes: Iterable[Lane], *, caption: str = "") -> None:
        if not (filled := [lane for lane in lanes if len(lane.codes)]):
            self.note(title, "There is nothing to place in time.", wide=True)
            return
        alt = f"States against time. {'; '.join(map(_states_text, filled))}."
        self._parts.append(_Plot(title, "lanes", Packed(lane_versions(filled)), alt, caption, True))

    def journal(self, journal: Journal, *, caption: str = "") -> None:
        """The health timeline, with `caption`, and the event log. Either is left out if empty."""
        if journal.health:
            self.lanes("Device health", lanes_of(journal.health), caption=caption)
        if kinds := Counter(event.kind for event in journal.events):
            alt = f"Events by kind: {', '.join(f'{kind} {n:,}' for kind, n in kinds.items())}."
            use = "Press a kind to see only its events. Click a row to zoom the plots to it."
            self._parts.append(
                _Plot("Events", "log", Packed(log_versions(journal)), alt, use, True)
            )

    def figure(
        self,
        title: str,
        spec: Spec | Iterator[Version],
        *,
        alt: str,
        caption: str = "",
        wide: bool = False,
    ) -> None:
        """Plotly's `data` and `layout`. One that could be large comes as ever smaller versions."""
        data = Packed([Version(spec)] if isinstance(spec, dict) else spec)
        self._parts.append(_Plot(title, "figure", data, alt, caption, wide))

    def html(self) -> str:
        """The largest plots give up detail until the page is within `MAX_BYTES`."""
        ours = resources.files(__package__).joinpath("report.js").read_text(encoding="utf-8")
        scripts = [*assets.scripts(), ours]
        policy = assets.policy(scripts)
        lines = (
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            _tag("title", self._title),
            f"<style>\n{assets.style()}</style>\n</head>\n<body>\n<main>",
            *self._parts,
            "</main>",
            *(f"<script>{script}</script>" for script in scripts),
            "</body>\n</html>\n",
        )
        plots = [line for line in lines if isinstance(line, _Plot)]
        room = MAX_BYTES - sum(len(line.encode()) + 1 for line in lines if isinstance(line, str))
        while sum(len(str(plot).encode()) + 1 for plot in plots) > room:
            if not (shrinkable := [plot.data for plot in plots if not plot.data.is_smallest]):
                break
            max(shrinkable, key=lambda data: len(data.text)).shrink()
        return "\n".join(map(str, lines))

    def write(self, path: Path) -> None:
        with replacing(path) as temporary:
            temporary.write_bytes(self.html().encode())


def _panel(title: str, content: str, caption: str, wide: bool) -> str:
    parts = f"{_tag('h3', title)}{content}{_tag('figcaption', caption)}"
    return f'<figure class="{"wide" if wide else "half"}">{parts}</figure>'


def _states_text(lane: Lane) -> str:
    states = dict.fromkeys(lane.states[code][0] for code in dict.fromkeys(lane.codes.tolist()))
    return f"{lane.part}: {', '.join([state for state in states if state][:_STATES_NAMED])}"


def _text(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_text(text)}</{name}>" if text else ""
