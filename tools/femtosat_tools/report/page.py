"""Builds one HTML file that needs nothing else. Every string given to it is shown as text.

page = Page("Swarm", "12 satellites, seed 0")
page.verdict("Passed", ["Every second is accounted for."], "good")
with page.plot("Altitude", alt="Altitude falls from 300 to 100 km in six days") as axes:
    axes.plot(days, alt_km)
page.write(path)
"""

import base64
import contextlib
import html
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femtosat_tools.outputs import replacing
from femtosat_tools.report.style import plot_style, printable, to_svg
from femtosat_tools.web import assets

Tone = Literal["good", "warning", "bad"]

_HALF_WIDTH_IN, _FULL_WIDTH_IN = 5.3, 11.0
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    """Parts appear in the order they are added. Half-width ones pair up on a wide screen."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._parts = [f"<header>{_tag('h1', title)}{_tag('p', subtitle)}</header>"]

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
        self._panel(title, f'<p class="note">{_text(text)}</p>', "", wide)

    def listing(self, title: str, text: str) -> None:
        """Lines of a terminal, such as a traceback."""
        lines = "\n".join(map(_text, text.splitlines()))
        self._panel(title, f"<pre>{lines}</pre>", "", wide=True)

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

        def row(tag: str, cells: Sequence[str | int]) -> str:
            texts = (cell if isinstance(cell, str) else f"{cell:,}" for cell in cells)
            pairs = zip(sides, map(_text, texts), strict=True)
            return (
                f"<tr>{''.join(f'<{tag} class={side}>{text}</{tag}>' for side, text in pairs)}</tr>"
            )

        body = "\n".join(row("td", cells) for cells in rows)
        table = f"<table><thead>{row('th', header)}</thead><tbody>{body}</tbody></table>"
        self._panel(title, f'<div class="scroll">{table}</div>', caption, wide)

    @contextlib.contextmanager
    def plot(
        self, title: str, *, alt: str, caption: str = "", wide: bool = False, height_in: float = 3.0
    ) -> Iterator[Axes]:
        """Axes to draw on inside the block. `alt` says what the picture shows, in words."""
        with plot_style():
            size_in = _FULL_WIDTH_IN if wide else _HALF_WIDTH_IN, height_in
            figure = Figure(size_in, layout="constrained")
            yield figure.add_subplot()
            source = f"data:image/svg+xml;base64,{base64.b64encode(to_svg(figure)).decode()}"
        image = f'<img alt="{_text(alt)}" src="{source}">'
        self._panel(title, f'<div class="scroll">{image}</div>', caption, wide)

    def html(self) -> str:
        css = assets.style() + "img { width: 100%; }"
        lines = (
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            _tag("title", self._title),
            f"<style>\n{css}</style>\n</head>\n<body>\n<main>",
            *self._parts,
            "</main>\n</body>\n</html>\n",
        )
        return "\n".join(lines)

    def write(self, path: Path) -> None:
        with replacing(path) as temporary:
            temporary.write_bytes(self.html().encode())

    def _panel(self, title: str, content: str, caption: str, wide: bool) -> None:
        self._parts.append(
            f'<figure class="{"wide" if wide else "half"}">{_tag("h3", title)}'
            f"{content}{_tag('figcaption', caption)}</figure>"
        )


def _text(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_text(text)}</{name}>" if text else ""
