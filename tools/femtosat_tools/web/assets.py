"""The style sheet and scripts of a page, and the policy that lets nothing else run."""

import base64
import hashlib
import importlib.util
from collections.abc import Iterable
from importlib import resources
from pathlib import Path

_OURS = ("text.js", "axis.js", "plot.js", "charts.js", "health.js", "log.js")


def style() -> str:
    return _read("page.css")


def scripts() -> list[str]:
    """Plotly's and then ours. Each is safe to put in a `<script>` element as it is."""
    return [_plotly(), "\n".join(map(_read, _OURS))]


def policy(inline_scripts: Iterable[str], *more: str) -> str:
    """A Content-Security-Policy. `more` are directives such as "connect-src 'self'"."""
    digests = (hashlib.sha256(script.encode()).digest() for script in inline_scripts)
    hashes = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    # Plotly styles its elements inline, and paints a heat map into a data: image.
    needed = f"script-src {hashes}", "style-src 'unsafe-inline'", "img-src data:"
    return "; ".join(
        ("default-src 'none'", "base-uri 'none'", "form-action 'none'", *needed, *more)
    )


def _read(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly() -> str:
    """Found without importing the package, whose Python side is slow and not needed."""
    package = importlib.util.find_spec("plotly")
    if not package or not package.origin:
        raise ModuleNotFoundError("No module named 'plotly'", name="plotly")
    path = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return path.read_text(encoding="utf-8")
