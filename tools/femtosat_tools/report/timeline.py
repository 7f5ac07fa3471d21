"""What happened when: a row for each kind of event."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.report.page import Page
from femtosat_tools.report.series import TimeAxis

_BINS = 700


class Row(NamedTuple):
    label: str
    colour: str
    starts_s: Floats
    ends_s: Floats

    @classmethod
    def of_seconds(cls, label: str, colour: str, ends_s: Floats) -> Self:
        return cls(label, colour, ends_s - 1, ends_s)

    @classmethod
    def of_spans(cls, label: str, colour: str, spans_s: Iterable[tuple[float, float]]) -> Self:
        return cls(label, colour, *np.array(list(spans_s), float).reshape(-1, 2).T)


def timeline(page: Page, time: TimeAxis, rows: Iterable[Row]) -> None:
    """Rows with nothing in them are left out."""
    title = "Timeline"
    drawn = [
        (row.label, row.colour, time.covered(row.starts_s, row.ends_s, _BINS))
        for row in rows
        if len(row.starts_s)
    ]
    if not drawn:
        page.note(title, "There is nothing to place in time.", wide=True)
        return
    labels = [label for label, _, _ in drawn]
    alt = f"Bars against time for: {'; '.join(labels)}"
    caption = "Even one second leaves a mark, so brief events look longer than they were."
    height_in = 0.7 + 0.25 * len(drawn)
    with page.plot(title, alt=alt, caption=caption, wide=True, height_in=height_in) as axes:
        for y, (_, colour, spans_s) in enumerate(drawn):
            spans = spans_s.clip(max=time.duration_s) / time.unit_s
            bars = [(start, end - start) for start, end in spans.tolist()]
            axes.broken_barh(bars, (y - 0.33, 0.66), color=colour, lw=0.5, clip_on=False)
        axes.set_yticks(range(len(drawn)), labels)
        axes.set_ylim(len(drawn) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)  # It would hide what happens at boot.
        time.label(axes)
