import re
import shlex
import shutil
import subprocess
import sys

import pytest
import yaml

from checkout_rig import HEADER, frames_sent, pretend_real
from femtosat_hil import Bench, load_bench
from femtosat_hil.testing import watched_bench as pytest_bench
from femtosat_tools.cli import main
from support import ROOT

pytest_plugins = ["pytester"]

CONFORMANCE = "--pyargs", "femtosat_hil.conformance"
EXAMPLE = ROOT / "examples" / "bench-tests"


@pytest.fixture
def run(pytester, monkeypatch):
    """With our plugin alone, which is much quicker."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")

    def run(source, *arguments):
        if source:
            pytester.makepyfile(test_it=f"import pytest\n{source}")
        return pytester.runpytest("-p", "femtosat_hil.testing.plugin", "-rs", *arguments)

    return run


@pytest.fixture
def mixed(pytester):
    """The flash is real, and is not plugged in."""
    node = pytester.path / "spidev"
    pytester.makefile(
        ".toml", mixed=f'world = "table"\nflash = {{backend = "real", spi = "{node}"}}'
    )
    return "--bench", "mixed.toml"


def test_it_is_installed_and_costs_other_projects_no_heavy_import(pytester):
    pytester.makepyfile("""
        import sys
        def test_it():
            ours = {name for name in sys.modules if name.startswith("femtosat")}
            assert ours == {"femtosat_hil", "femtosat_hil.testing", "femtosat_hil.testing.plugin"}
            assert not {"numpy", "msgspec"} & set(sys.modules)
    """)
    command = [sys.executable, "-m", "pytest", "-p", "no:hypothesispytest"]
    result = subprocess.run(command, cwd=pytester.path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("keywords", "arguments", "value"),
    [("action='store_true'", "--bench test_it.py", True), ("", "--bench a.toml", "a.toml")],
)
def test_a_project_keeps_its_own_fixture_options_and_markers(
    pytester, run, keywords, arguments, value
):
    pytester.makeconftest(f"""
        import pytest
        def pytest_addoption(parser):
            parser.addoption("--bench", {keywords})
            parser.addoption("--benchmark-skip", action="store_true")
        @pytest.fixture
        def bench(request):
            return request.config.getoption("--bench")
    """)
    source = f"""
@pytest.mark.hardware_only
@pytest.mark.bench(1)
def test_theirs(bench):
    assert bench == {value!r}
@pytest.mark.bench(world="table")
def test_ours(femtosat_bench):
    assert femtosat_bench.time_s == 0
"""
    run(source, *arguments.split(), "--benchmark-skip").assert_outcomes(passed=2)


@pytest.mark.parametrize("option", ["--bench b.toml", "--bench=b.toml", "--femtosat-bench=b.toml"])
def test_markers_are_merged_over_the_bench_file(pytester, run, option):
    pytester.makefile(".toml", b='world = "table"\n[flight]\nsatellite_id = 9\nchannels = 2')
    source = """
pytestmark = pytest.mark.bench(seed=3, flight={"channels": 4, "time_slots": 5})
@pytest.mark.bench(flight={"time_slots": 6})
def test_it(monkeypatch, request):
    monkeypatch.chdir("/")
    bench = request.getfixturevalue("bench")
    flight = bench.config.flight
    assert (bench.seed, flight.satellite_id, flight.channels, flight.time_slots) == (3, 9, 4, 6)
"""
    run(source, *option.split()).assert_outcomes(passed=1)


def test_a_bad_bench_file_is_one_usage_error(pytester, run):
    pytester.makefile(".toml", b="[flahs]")
    result = run("def test_it(bench): pass", "--bench", "b.toml")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["*did you mean flash?"])


def test_violations_fail_a_test_unless_declared(pytester, run):
    source = """
pytestmark = pytest.mark.bench(world="table")
@pytest.fixture
def careless(bench):
    yield
    bench.board.flash.transfer(b"\\x52")
def test_undeclared(bench):
    bench.board.flash.transfer(b"\\x20")
@pytest.mark.misuse("opcode 0x20")
def test_declared(bench):
    bench.board.flash.transfer(b"\\x20")
@pytest.mark.misuse("opcode 0x20")
def test_another_declared(bench):
    bench.board.flash.transfer(b"\\x35")
def test_in_teardown(careless):
    pass
def test_wrong_anyway(bench):
    bench.board.flash.transfer(b"\\x60")
    bench.flash.read_id()
    assert False
"""
    result = run(source, "--junitxml=out.xml")
    result.assert_outcomes(passed=2, failed=3, errors=1)
    for opcode in ("0x20", "0x35", "0x52", "0x60"):
        result.stdout.fnmatch_lines([f"flash at * s: opcode {opcode} is not a command*"])
    result.stdout.fnmatch_lines(["*test_wrong_anyway*", "*last bus traffic (seed 0)*", "*RDID*"])
    assert "RDID" in (pytester.path / "out.xml").read_text()


SELECTIVE = """
pytestmark = pytest.mark.bench(world="table")
@pytest.mark.hardware_only
def test_any_real(bench): pass
@pytest.mark.hardware_only("flash")
def test_real_flash(bench): pass
@pytest.mark.hardware_only("flash", "gnss")
def test_both_real(bench): pass
@pytest.mark.emulator_only
def test_all_emulated(bench): pass
@pytest.mark.emulator_only("gnss")
def test_emulated_gnss(bench): pass
@pytest.mark.emulator_only("flash")
@pytest.mark.bench(faults=[{"kind": "flash.dead"}])
def test_emulated_flash(bench): pass
"""


def test_markers_choose_tests_by_what_is_real(run, mixed):
    def passed(*arguments):
        result = run(SELECTIVE, "-v", *arguments)
        result.assert_outcomes(passed=3, skipped=3)
        return re.findall(r"::test_(\w+) PASSED", result.stdout.str())

    assert passed() == ["all_emulated", "emulated_gnss", "emulated_flash"]
    assert passed(*mixed) == ["any_real", "real_flash", "emulated_gnss"]


@pytest.mark.parametrize(
    ("marker", "message"),
    [
        ("hardware_only('flahs')", "did you mean flash?"),
        ("emulator_only(device='flash')", "only device names"),
        ("bench(wrold='table')", "did you mean world?"),
        ("bench('pi.toml')", "only keywords"),
        ("bench(seed=-1)", "whole number"),
        ("bench(radio={'backend': 'real', 'allow_transmit': True})", "only the bench file"),
    ],
)
def test_a_wrong_marker_is_explained(run, marker, message):
    result = run(f"@pytest.mark.{marker}\ndef test_it(bench): pass")
    result.assert_outcomes(errors=1)
    assert message in result.stdout.str()


@pytest.mark.parametrize(
    "text",
    ["", pytest.param('satellite.stabilised = true\nradio.emulator.revision = "B1"', id="B1")],
)
def test_the_emulators_conform(pytester, run, text):
    pytester.makefile(".toml", b=text)
    result = run(None, *CONFORMANCE, "--bench", "b.toml", "--strict-markers")
    skipped = 1 if text else 0
    result.assert_outcomes(passed=72 - skipped, skipped=skipped)


def test_conformance_notices_chips_that_differ(pytester, run):
    faults = "flash.writes_refused", "adc.bad_checksum", "gnss.lost_pps", "radio.underflow"
    entries = [f'[[faults]]\nkind = "{kind}"' for kind in faults]
    pytester.makefile(".toml", b="\n".join([entries[0] + "\nindex = 127", *entries[1:]]))
    tests = "clears_bits or checksum_covers or follow_the_pulse or short_frame"
    run(None, *CONFORMANCE, "--bench", "b.toml", "-k", tests).assert_outcomes(failed=4)


def test_conformance_obeys_the_safety_rules(run, monkeypatch):
    seen = []

    def taken_for_real(*arguments, **keywords):
        bench = Bench(*arguments, **keywords | {"tap": None})
        bench.emulators.flash.memory[-3:] = b"key"
        pretend_real(bench, "flash")
        pretend_real(bench, "radio", **HEADER)
        frames = frames_sent(bench)
        memory = bench.emulators.flash.memory
        bench.close = lambda: seen.append((frames, bytes(memory[-0x10000:]).strip(b"\xff")))
        return bench

    monkeypatch.setattr(pytest_bench, "Bench", taken_for_real)
    result = run(None, *CONFORMANCE, "-k", "test_flash or test_radio")
    result.assert_outcomes(passed=21, skipped=12)
    assert seen == [([], b"key")] * 33


def test_the_example_projects_workflow_passes(pytester, run):
    shutil.copytree(EXAMPLE, pytester.path, dirs_exist_ok=True)
    workflow = yaml.safe_load((EXAMPLE / ".github/workflows/test.yml").read_text())
    steps = workflow["jobs"]["emulated"]["steps"]
    commands = {words[0]: words[1:] for s in steps if (words := shlex.split(s.get("run", "")))}
    assert main(commands["femtosat"]) == 0
    run(None, *commands["pytest"]).assert_outcomes(passed=5, skipped=1)
    assert load_bench("benches/pi.toml").real_devices == ("gnss", "flash")
