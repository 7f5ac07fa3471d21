"""Takes out each defence of the radio and of the bench's pins, to show that a test then fails."""

import functools
import inspect
import runpy
import textwrap

import pytest

from femtosat_drivers import si4455_diagnosis
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.si4455 import Si4455
from femtosat_firmware.transmitter import Transmitter
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.accelerometers.device import AccelerometersDevice
from femtosat_hil.devices.radio import checks, configuration, wds
from femtosat_tools.listening import radio as listening
from radio_taps import never_starting
from support import ROOT

DRIVER, FLIGHT = "drivers/test_si4455_diagnoses.py", "firmware/test_radio_faults.py"
CHECKS, PINS = "hil/test_radio_checks.py", "hil/test_pin_fights.py"
HEADERS, LISTEN = "hil/test_wds.py", "tools/test_listen_restarts.py"


@functools.cache
def functions_in(path):
    return runpy.run_path(str(ROOT / "tests" / path))


def mutation(function, old, new, path, test, *arguments):
    """With `old` changed to `new` in `function`, the test whose name holds `test` must fail."""
    return pytest.param(function, old, new, path, test, arguments, id=f"{function.__name__}: {old}")


def without(function, condition, *test):
    return mutation(function, condition, "False", *test)


LOAD = Si4455._load_configuration
DRDY_FIGHT = PINS, "a_fight_is", {"accelerometers": {"power_gpio": 17}}, "power_gpio", "DRDY"
MUTATIONS = [
    mutation(LOAD, "if ready and", "if", DRIVER, "repeats_a_true_reply", "00 40"),
    without(LOAD, "not self._runs_main_image()", DRIVER, "a_true_reply", "22 4455 00 0000 00 06"),
    mutation(LOAD, " and not is_blank(flags)", "", DRIVER, "from_any_stage", 0x20, 0x04),
    mutation(LOAD, 'self._check_answering("did not boot")', "", DRIVER, "from_any_stage", 2, 0xFF),
    without(si4455_diagnosis.no_cts, "loading == Opcode.POWER_UP", DRIVER, "stopped_crystal"),
    without(Si4455._has_sent, "is_blank(flags)", DRIVER, "or_a_health_check"),
    mutation(Si4455._runs_main_image, " and not is_blank(reply)", "", DRIVER, "or_a_health_check"),
    mutation(Si4455._check_configured, "self._check_answering()", "", DRIVER, "or_a_health_check"),
    without(Si4455._drain_frame, "is_blank(flags)", DRIVER, "for_a_frame_heard", 0x40),
    mutation(Si4455.transmit, 'self._fail(f"ended', '(f"ended', DRIVER, "ends_early"),
    without(Si4455.transmit, "self.wedged", DRIVER, "retry_runs_dry_too", "wedged", 2, 1),
    without(Si4455.receive, "now_s >= self._restart_s", DRIVER, "a_deaf_receiver", 7),
    without(Transmitter.send, "self._radio.wedged", FLIGHT, "wedged_packet_handler"),
    mutation(listening._reports, "if just_failed", "if True", LISTEN, "mends", "latch_up", "CTS"),
    mutation(checks._send, "if left:", "if False:", CHECKS, "cannot_stream", 240),
    mutation(
        checks._check_frames,
        "if failure :=",
        "if failure := 0 and",
        CHECKS,
        "not_blamed",
        never_starting,
        "short frames",
    ),
    without(wds._source, "len(command) > 4", HEADERS, "direct_mode", "property"),
    mutation(wds._source, "D_source", "none", HEADERS, "direct_mode", "comment"),
    without(
        configuration.framing_warnings,
        "header.packet_length == 0",
        HEADERS,
        "direct_mode",
        "length",
    ),
    mutation(BenchConfig.check_wiring, "raise InputError(fight)", "pass", *DRDY_FIGHT),
    mutation(AccelerometersDevice.ports, ", fixed_gpio=17", "", *DRDY_FIGHT),
]


@pytest.mark.parametrize(("function", "old", "new", "path", "test", "arguments"), MUTATIONS)
def test_a_defence_taken_out_is_missed(monkeypatch, function, old, new, path, test, arguments):
    (check,) = (one for name, one in functions_in(path).items() if test in name and "test_" in name)
    check(*arguments)

    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(old) == 1
    scope = {}
    exec(source.replace(old, new), function.__globals__, scope)
    monkeypatch.setattr(function, "__code__", scope[function.__name__].__code__)
    with pytest.raises((AssertionError, pytest.fail.Exception, DeviceError)):
        check(*arguments)
