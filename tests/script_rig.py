"""Flies a script that makes its own assertions."""

import textwrap

from femtosat_hil import Bench, load_bench

TEMP_K = 300.0
HELPERS = """\
import contextlib, time

@contextlib.contextmanager
def raises(kind, words=""):
    try:
        yield
    except kind as error:
        assert words in str(error), error
    else:
        raise AssertionError(f"no {kind.__name__}")

@contextlib.contextmanager
def takes(least_s, most_s=None):
    start_s = time.monotonic()
    yield
    taken_s = time.monotonic() - start_s
    assert least_s <= taken_s <= (most_s or least_s + 0.01), taken_s
"""


def table_bench(**tables):
    bench = Bench(load_bench(world="table", flight={"hang_limit_s": 20}, **tables))
    bench.world.set_temp(TEMP_K)
    return bench


def fly(folder, text, **tables):
    """Returns the closed bench, once the script has reached its last line."""
    (folder / "helpers.py").write_text(HELPERS)
    script = folder / "flight.py"
    script.write_text(f"from helpers import *\n{textwrap.dedent(text)}\nprint('the end')\n")
    with table_bench(**tables) as bench:
        bench.start_flight(script)
        bench.wait_until(lambda: bench.computer.has_ended, 600, poll_s=1)
    assert "the end" in printed(bench)
    return bench


def printed(bench):
    return [line.strip().partition("  ")[2] for line in bench.software_log]
