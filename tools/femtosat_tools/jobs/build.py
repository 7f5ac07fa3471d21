"""Tells one installation of femtosat from another."""

import functools
import hashlib
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("femtosat_drivers", "femtosat_firmware", "femtosat_hil", "femtosat_tools")


@functools.cache
def build_id() -> str:
    """The version and a digest of the source, since editing the flight code changes results."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        for path in sorted(Path(spec.origin).parent.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('femtosat')}+{digest.hexdigest()[:12]}"
