"""Finds what tests need from outside the repository."""

import os
import shutil
from pathlib import Path

import pytest

from femtosat_hil import BenchConfig
from femtosat_hil.faults.catalogue import Catalogue

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"


def missing(what):
    """Skip for want of a program or library; CI installs them all, so there it is a failure."""
    if os.environ.get("FEMTOSAT_REQUIRE_PROGRAMS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def program(name):
    search_path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    return shutil.which(name, path=search_path) or missing(name)


def outside_data(name):
    """Third-party test data, which the repository does not carry."""
    path = Path(os.environ.get("FEMTOSAT_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"no outside test data {name!r}; set FEMTOSAT_TEST_DATA to its folder")
    return path


def catalogue(config=None):
    config = config or BenchConfig()
    return Catalogue(config, config.devices)


FAULT_KINDS = catalogue().possible()
