"""The pytest plugin: a `bench` fixture, its markers, and `--bench FILE`.

pytest loads this module in every project of the environment. So it imports nothing of weight,
and it touches only the tests that use the fixture.
"""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from femtosat_hil.bench import Bench
    from femtosat_hil.testing.watched_bench import WatchedBench

_OPTION, _SHORT_OPTION = "--femtosat-bench", "--bench"
_WATCHED: "pytest.StashKey[WatchedBench]" = pytest.StashKey()
_MARKERS = (
    "bench(seed=0, **tables): override keys of the femtosat bench file for this test",
    "hardware_only(*devices): skip unless these femtosat devices are real; with none, any one",
    "emulator_only(*devices): skip unless these femtosat devices are emulated; with none, all",
    "misuse(*phrases): femtosat emulator violations that hold one of these are deliberate",
)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("femtosat").addoption(
        _OPTION,
        metavar="FILE",
        help=f"or {_SHORT_OPTION} FILE: the bench file for the `bench` fixture "
        "(default: the built-in bench, all emulated)",
    )


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None, None, None]:
    """Makes `--bench` short for our option. Declaring it would break a project that has its own."""
    places = [n for n, arg in enumerate(args) if arg.partition("=")[0] == _SHORT_OPTION]
    # So far pytest has taken the value for a test path, and would look for conftests beside it.
    paths = early_config.known_args_namespace.file_or_dir
    for value in (args[n + 1] for n in places if n + 1 < len(args)):
        if value.lower().endswith(".toml") and value in paths:
            paths.remove(value)
    yield
    if places and _SHORT_OPTION in _unknown_options(parser, args):
        for n in places:
            args[n] = args[n].replace(_SHORT_OPTION, _OPTION, 1)


def pytest_configure(config: pytest.Config) -> None:
    for marker in _MARKERS:
        config.addinivalue_line("markers", marker)


def pytest_sessionstart(session: pytest.Session) -> None:
    """Refuses a bad bench file once, instead of in every test."""
    if path := _bench_file(session.config):
        from femtosat_drivers.errors import InputError
        from femtosat_hil.bench_file.loading import load_bench

        try:
            load_bench(path)
        except InputError as error:
            raise pytest.UsageError(str(error)) from None


def pytest_report_header(config: pytest.Config) -> list[str]:
    path = _bench_file(config)
    return [f"femtosat bench: {path}"] if path else []


@pytest.fixture
def femtosat_bench(request: pytest.FixtureRequest) -> Iterator["Bench"]:
    """The same as `bench`, for a project in which that name is taken."""
    from femtosat_hil.testing.watched_bench import WatchedBench

    watched = WatchedBench(request.node, _bench_file(request.config))
    request.node.stash[_WATCHED] = watched
    with watched.bench:
        yield watched.bench
    watched.fail_on_new_violations()


@pytest.fixture
def bench(femtosat_bench: "Bench") -> "Bench":
    """A fresh `femtosat_hil.Bench`. Any misuse that its emulators see fails the test."""
    return femtosat_bench


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Checking here makes a violation a failure of the test, not an error in its teardown."""
    __tracebackhide__ = True
    yield
    if watched := item.stash.get(_WATCHED, None):
        watched.fail_on_new_violations()
        watched.warn_of_unfired_faults()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if watched := item.stash.get(_WATCHED, None):
        if report.failed:
            watched.explain(report)
        if report.when == "teardown":
            # pytest keeps every item to the end, and a bench holds 8 MiB of flash.
            del item.stash[_WATCHED]
    return report


def _bench_file(config: pytest.Config) -> Path | None:
    name: str | None = config.getoption(_OPTION)
    return config.invocation_params.dir / Path(name).expanduser() if name else None


def _unknown_options(parser: pytest.Parser, args: list[str]) -> set[str]:
    _, unknown = parser.parse_known_and_unknown_args(args)
    return {arg.partition("=")[0] for arg in unknown}
