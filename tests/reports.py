"""Reads a report.html as a reader without JavaScript would, and unpacks its plots' data."""

import base64
import html
import json
import re
import zlib

import numpy as np


def markup_of(page):
    """Without the scripts."""
    return page.partition("<main>")[2].partition("</main>")[0]


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup_of(page))).split())


def plots_in(page):
    """Each plot's data, by its title."""
    found = re.findall(r'<h3>([^<]*)</h3><div data-kind="\w+" data-spec="([^"]*)', markup_of(page))
    return {
        title: json.loads(zlib.decompress(base64.b64decode(text)), object_hook=_unstepped)
        for title, text in found
    }


def names_in(plot):
    """Of its series, or of its lanes."""
    entries = plot.get("series") or plot.get("data") or plot.get("lanes")
    return {entry.get("name") or entry.get("part") for entry in entries}


def changes_in(plot, part):
    """A lane's times and states."""
    (lane,) = (lane for lane in plot["lanes"] if lane["part"] == part)
    states = (lane["states"][code][0] for code in lane["codes"])
    return list(zip(lane["times_s"].round().tolist(), states, strict=True))


def _unstepped(value):
    return np.cumsum(value["deltas"]) * value["step"] if "deltas" in value else value
