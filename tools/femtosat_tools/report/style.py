"""How every plot looks, and how it becomes SVG that is the same each time."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

# Okabe and Ito's colours for colour-blind readers, with a darker red that parts from the orange.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#b3261e"
PINK, SKY = "#cc79a7", "#56b4e9"
SILVER, MINT = "#c3cad2", "#7fd6b8"
INK, GREY, PALE = "#1c2733", "#7a8694", "#e3e8ee"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK, GREY)

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-5, 8),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,  # Left to itself, it measures every tick again at each drawing.
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9.5,
    "grid.color": PALE,
    "legend.borderaxespad": 0.2,
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 1.3,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.2,
    "svg.fonttype": "none",  # The browser has glyphs that matplotlib's font lacks.
    "svg.hashsalt": "femtosat",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}
_POINTS_PER_INCH = 72
_USUAL_MARGINS_PT = (48.0, 38.0, 8.0, 24.0)
_PAD_PT = 4.0
_LOG_TICKS = ((4, (1, 1.5, 2, 3, 5, 7)), (20, (1, 2, 5)), (500, (1, 3)), (math.inf, (1,)))
"""The leading digits to mark, on an axis whose ends are up to this ratio apart."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@contextlib.contextmanager
def plot_style() -> Iterator[None]:
    """Our settings over matplotlib's defaults, whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def legend(axes: Axes, columns: int = 4) -> None:
    """Above the plot, where it hides nothing. A label used twice is listed once."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        width_in = sum(0.45 + 0.075 * len(label) for label in entries) / len(entries)
        room_in = axes.figure.bbox.width / axes.figure.dpi - 0.8
        columns = max(min(columns, int(room_in / width_in)), 1)
        columns = math.ceil(len(entries) / math.ceil(len(entries) / columns))
        axes.legend(
            entries.values(), entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns
        )


def to_svg(figure: Figure) -> bytes:
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _label_without_mathtext(axis)
    if len(figure.axes) == 1:
        _fit_alone(figure)
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return printable(text.getvalue()).encode()


def _fit_alone(figure: Figure) -> None:
    """Make room for a lone plot's labels. matplotlib's layout would double the cost of the plot."""
    figure.set_layout_engine(None)
    figure.set_dpi(_POINTS_PER_INCH)
    FigureCanvasSVG(figure)
    (axes,), (width, height) = figure.axes, figure.bbox.size

    def leave(left: float, bottom: float, right: float, top: float) -> None:
        share = 1 - (left + right) / width, 1 - (bottom + top) / height
        axes.set_position((left / width, bottom / height, *share))

    # Near its final size, the plot has the ticks that it will keep.
    leave(*_USUAL_MARGINS_PT)
    renderer = RendererSVG(width, height, io.StringIO())  # type: ignore[no-untyped-call]
    outer = axes.get_tightbbox(renderer, for_layout_only=True)
    assert outer is not None
    before = axes.bbox.frozen()
    leave(*(np.abs(np.subtract(outer.extents, before.extents)) + _PAD_PT))
    # Pin the labels where they were found, which spares measuring the ticks once more.
    below_pt = axes.xaxis.label.get_position()[1] - before.y0
    beside_pt = axes.yaxis.label.get_position()[0] - before.x0
    axes.xaxis.set_label_coords(0.5, below_pt / axes.bbox.height)
    axes.yaxis.set_label_coords(beside_pt / axes.bbox.width, 0.5)


def printable(text: str) -> str:
    """One control character in a name would otherwise spoil a whole picture."""
    return _NOT_IN_XML.sub("\ufffd", text)


def _label_without_mathtext(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    leading_digits = next(digits for ratio, digits in _LOG_TICKS if high <= ratio * low)
    axis.set_major_locator(LogLocator(subs=leading_digits, numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power_of_ten(value)))


def _power_of_ten(value: float) -> str:
    exponent = math.floor(math.log10(value) + 1e-9)
    digits = f"{value / 10.0**exponent:.3g}"
    return f"{'' if digits == '1' else f'{digits}×'}10{str(exponent).translate(_SUPERSCRIPTS)}"
