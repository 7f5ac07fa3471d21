"""The console's one HTML page. It holds no data: its script asks for that."""

from importlib import resources
from string import Template

from femtosat_tools.web import assets

_SCRIPTS = ("panels.js", "controls.js", "console.js")


def console_page() -> str:
    scripts = [*assets.scripts(), "\n".join(map(_read, _SCRIPTS))]
    return Template(_read("console.html")).substitute(
        policy=assets.policy(scripts, "connect-src 'self'"),
        style=assets.style() + _read("console.css"),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )


def _read(name: str) -> str:
    return resources.files(__package__).joinpath("page", name).read_text(encoding="utf-8")
