import dataclasses
from functools import cache

import pytest

from checkout_rig import HEADER, frames_sent, pretend_real
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.si4455 import Si4455
from femtosat_firmware.calibration import Calibration
from femtosat_hil import Bench, load_bench
from femtosat_hil.devices.flash import scratch
from femtosat_hil.devices.gnss.emulator.commands import Command
from femtosat_hil.selftest.runner import on_the_table, run_selftest

SCRATCH = slice(scratch.ADDRESS, scratch.ADDRESS + 0x10000)
BLANK = b"\xff" * 0x10000


def make(**tables):
    return Bench(on_the_table(load_bench(**tables)))


def run(bench, when=None, do=None, **options):
    """Results by name. `do` is called once the check named `when` has been reported."""
    results = {}
    for result in run_selftest(bench, **options):
        name = f"{result.check.device}.{result.check.name}"
        assert name not in results
        results[name] = result
        if name == when:
            do(bench)
    return results


def other_than_pass(results):
    return {name: result.outcome for name, result in results.items() if not result.passed}


@cache
def every_check():
    return tuple(run(make()))


def fault(kind, **keys):
    return {"faults": [{"kind": kind, **keys}]}


def alter(port, change):
    """Pass a bus's replies through `change(request, reply)`."""

    def do(bench):
        bus = getattr(bench.board, port)
        transfer = bus.transfer
        bus.transfer = lambda *request: change(request, transfer(*request))

    return do


def radio_reply(opcode, place, value):
    """One byte of one command's reply is wrong."""
    last = [None]

    def change(request, reply):
        if request[0][0] != 0x44:
            last[0] = request[0][0]
        elif last[0] == opcode and len(reply) > 2 + place:
            return reply[: 2 + place] + bytes([value]) + reply[3 + place :]
        return reply

    return alter("radio", change)


def wrong_thermometer(address):
    return alter("i2c", lambda asked, reply: b"\x01\x90" if asked[0] == address else reply)


def stall_soon(duration_s):
    return lambda bench: bench.clock.call_at(
        bench.time_s + 0.02, lambda: bench.clock.sleep(duration_s)
    )


def faster_header(bench):
    config = dataclasses.replace(bench.radio.config, bit_rate=90_000)
    radio = Si4455(bench.board.radio, bench.board.radio_shutdown, bench.clock, config)
    bench.devices["radio"].driver = lambda board: radio


def warm_thermometer(bench):
    bench.emulators.thermometers[1].offset_k = 5


def refuses(command):
    return lambda bench: bench.emulators.gnss.unsupported.add(command)


def protect(bench):
    bench.flash.probe()
    bench.flash.protect(2)


def wrong_reference(bench):
    scale = tuple(
        1.02 * value for value in bench.devices["accelerometers"].calibration.scale_v_per_m_s2
    )
    bench.devices["accelerometers"].calibration = dataclasses.replace(
        bench.devices["accelerometers"].calibration, scale_v_per_m_s2=scale
    )


def broken(*checks, tables=None, do=None, when=None, outcome="FAIL"):
    return pytest.param(checks, tables or {}, do, when, outcome, id=checks[0])


def of_each_axis(pattern):
    return [pattern.format(axis) for axis in "xyz"]


BREAKAGES = [
    broken("gnss.messages", tables=fault("gnss.dead")),
    broken("gnss.settings", do=refuses(Command.CONFIGURE_MESSAGE_TYPE)),
    broken("gnss.firmware", do=refuses(Command.QUERY_SOFTWARE_VERSION), outcome="ERROR"),
    broken("gnss.time_to_fix", tables=fault("gnss.no_fix")),
    broken(
        "gnss.bad_messages",
        when="gnss.time_to_fix",
        do=lambda bench: setattr(
            bench.board.gnss, "read", lambda count, read=bench.board.gnss.read: read(count)[1:]
        ),
    ),
    broken("gnss.fix_interval", tables=fault("gnss.time_step", at_s=32)),
    broken("gnss.fix_interval", tables=fault("gnss.silence", at_s=31.5)),
    broken("gnss.pps_pulses", tables=fault("gnss.lost_pps")),
    broken("gnss.pps_period", tables=fault("computer.clock_drift", amount=2000)),
    broken("gnss.position_error", tables=fault("gnss.wild_position")),
    *(
        broken(name, do=wrong_thermometer(0x48 + axis))
        for axis, name in enumerate(of_each_axis("thermometers.{}_id"))
    ),
    broken("thermometers.y_id", tables=fault("thermometer.dead", index=1), outcome="ERROR"),
    broken(*of_each_axis("thermometers.{}_temp"), tables=fault("thermal.offset")),
    broken("thermometers.spread", do=warm_thermometer),
    broken("accelerometers.adc_id", tables=fault("adc.dead")),
    broken("accelerometers.adc_id", do=alter("adc", lambda _, reply: bytes(len(reply)))),
    broken("accelerometers.bad_results", tables=fault("adc.bad_checksum")),
    *(
        broken(name, tables=fault(kind, index=axis))
        for kind, pattern in (("adc.saturated_axis", "{}_level"), ("adc.stuck_axis", "{}_noise"))
        for axis, name in enumerate(of_each_axis(f"accelerometers.{pattern}"))
    ),
    broken(
        *of_each_axis("accelerometers.{}_noise"),
        tables={"accelerometers": {"emulator": {"noise_m_s2_rthz": 0.003}}},
    ),
    broken("accelerometers.gravity", do=wrong_reference),
    broken("flash.id", do=alter("flash", lambda _, reply: reply.replace(b"\x17", b"\x16"))),
    broken("flash.id", tables=fault("flash.dead"), outcome="ERROR"),
    broken("flash.id", tables=fault("flash.stuck_busy"), outcome="ERROR"),
    broken("flash.protected_sectors", do=protect),
    broken("flash.program_time", tables={"flash": {"emulator": {"page_program_s": 0.009}}}),
    broken("flash.program_errors", tables=fault("flash.writes_refused", index=127)),
    broken("flash.erase_time", tables={"flash": {"emulator": {"sector_erase_s": 5}}}),
    broken("flash.erase_errors", tables=fault("flash.erase_fails", index=127)),
    broken("radio.part", tables=fault("radio.dead"), outcome="ERROR"),
    broken("radio.part", do=radio_reply(0x01, 2, 0x63)),
    broken("radio.revision", do=radio_reply(0x01, 7, 2)),
    broken("radio.resting_state", do=radio_reply(0x33, 0, 8)),
    broken("radio.listening_state", do=radio_reply(0x33, 0, 2)),
    broken("radio.short_frame", do=radio_reply(0x15, 1, 60)),
    broken("radio.long_frame", tables=fault("radio.no_streaming")),
    broken("radio.underflows", tables=fault("radio.underflow")),
    broken("radio.frame_time", do=faster_header),
    broken("host.tick_jitter", when="radio.frame_time", do=stall_soon(0.03)),
    broken("host.violations", do=lambda bench: bench.board.flash.transfer(b"\x20")),
]


@pytest.mark.parametrize(("checks", "tables", "do", "when", "outcome"), BREAKAGES)
def test_a_broken_device_is_caught(checks, tables, do, when, outcome):
    bench = make(**tables)
    if do and not when:
        do(bench)
    results = run(bench, when, do)
    assert tuple(results) == every_check()
    for name in checks:
        assert results[name].outcome == outcome
        assert results[name].message


def test_every_check_is_shown_to_fail():
    assert {name for case in BREAKAGES for name in case.values[0]} == set(every_check())


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"satellite": {"stabilised": True}},
        {"gnss": {"protocol": "binary", "baud": 115200}, "radio": {"emulator": {"revision": "B1"}}},
        {"accelerometers": {"rate_sps": 400, "filter": "sinc4", "reference": "supply"}},
        {"table": {"lat_deg": -33, "lon_deg": 200, "temp_k": 250}, "radio": {"bit_rate": 9600}},
    ],
)
def test_a_healthy_bench_passes_and_is_left_blank(tables):
    bench = make(**tables)
    assert other_than_pass(run(bench)) == {}
    assert not bytes(bench.emulators.flash.memory).strip(b"\xff")
    assert bench.emulators.flash.erase_counts == [0] * 127 + [1]


def test_the_values_are_the_emulators():
    results = run(make(flash={"emulator": {"page_program_s": 0.003, "sector_erase_s": 2}}))
    expected = {
        "flash.program_time": pytest.approx(3, abs=0.1),
        "flash.erase_time": pytest.approx(2, abs=0.03),
        "gnss.time_to_fix": pytest.approx(29, abs=0.3),
        "accelerometers.gravity": pytest.approx(9.8117, abs=0.001),
        "accelerometers.y_noise": pytest.approx(10, rel=0.5),
        "thermometers.z_temp": pytest.approx(293.19, abs=0.02),
    }
    assert {name: results[name].value for name in expected} == expected


@pytest.mark.parametrize("seed", range(4))
def test_a_stuck_bit_is_found_whichever_way_it_sticks(seed):
    bench = Bench(load_bench(world="table", **fault("flash.stuck_bit", index=127)), seed=seed)
    assert set(other_than_pass(run(bench))) & {"flash.program_errors", "flash.erase_errors"}


def test_a_dead_device_leaves_the_others_to_be_checked():
    results = run(make(**fault("thermometer.dead", index=0)))
    assert other_than_pass(results) == {"thermometers.x_id": "ERROR", "thermometers.x_temp": "SKIP"}
    assert "temperature is not known" in results["accelerometers.gravity"].message


def test_a_device_that_would_not_open_is_an_error_with_its_message():
    bench = make()
    bench.problems["flash"] = DeviceError("flash.spi: no such node")
    results = run(bench)
    assert results["flash.id"][1:] == ("ERROR", None, "flash.spi: no such node")
    assert all(name.startswith("flash.") for name in other_than_pass(results))
    assert bench.emulators.flash.operation_count == 0


def test_a_real_chips_foreign_data_is_never_touched():
    bench = make()
    bench.emulators.flash.memory[SCRATCH.stop - 3 : SCRATCH.stop] = b"key"
    pretend_real(bench, "flash")
    results = run(bench)
    assert set(other_than_pass(results).values()) == {"SKIP"}
    assert "femtosat flash dump" in results["flash.program_time"].message
    assert bench.emulators.flash.memory[SCRATCH] == BLANK[3:] + b"key"


def test_what_a_killed_selftest_left_is_cleared():
    bench = make()
    bench.emulators.flash.memory[SCRATCH.start : SCRATCH.start + 20] = scratch.MARK + b"left"
    pretend_real(bench, "flash")
    assert other_than_pass(run(bench)) == {}
    assert bench.emulators.flash.memory[SCRATCH] == BLANK


def test_an_interrupt_leaves_the_sector_blank():
    def interrupt():
        assert bench.emulators.flash.memory[SCRATCH] != BLANK
        raise KeyboardInterrupt

    bench = make()
    with pytest.raises(KeyboardInterrupt):
        run(bench, "flash.id", lambda _: bench.clock.call_at(bench.time_s + 0.3, interrupt))
    assert bench.emulators.flash.memory[SCRATCH] == BLANK


@pytest.mark.parametrize(
    ("keys", "first_skipped", "remedy"),
    [
        ({}, "radio.resting_state", "radio.header"),
        (HEADER, "radio.short_frame", "allow_transmit"),
        (HEADER | {"allow_transmit": True}, None, None),
    ],
)
def test_a_real_radio_transmits_only_when_allowed(keys, first_skipped, remedy):
    bench = make()
    pretend_real(bench, "radio", **keys)
    frames = frames_sent(bench)
    results = run(bench)
    assert next(iter(other_than_pass(results)), None) == first_skipped
    assert len(frames) == (0 if remedy else 2)
    if remedy:
        assert results[first_skipped].outcome == "SKIP"
        assert remedy in results[first_skipped].message


@pytest.mark.parametrize(("max_jitter_s", "passes"), [(0.004, False), (0.1, True)])
def test_a_host_that_may_be_late_may_lose_a_frame(max_jitter_s, passes):
    results = run(make(), "radio.listening_state", stall_soon(0.02), max_jitter_s=max_jitter_s)
    assert results["radio.underflows"].value == 1
    assert results["radio.underflows"].passed == results["host.violations"].passed == passes


def test_uncalibrated_sensors_get_wide_limits():
    bench = make()
    bench.devices["accelerometers"].calibration = Calibration()
    gravity = run(bench)["accelerometers.gravity"]
    assert (gravity.outcome, gravity.check.low) == ("PASS", 9.03)


def test_a_tare_does_not_hide_gravity():
    bench = make()
    bench.devices["accelerometers"].calibration = dataclasses.replace(
        bench.devices["accelerometers"].calibration, tare_m_s2=(0, 0, 9.81)
    )
    assert run(bench)["accelerometers.gravity"].value == pytest.approx(9.8117, abs=0.001)


def test_what_only_the_user_can_know_is_skipped_with_the_remedy():
    bench = make(satellite={"stabilised": True})
    pretend_real(bench, "accelerometers")
    pretend_real(bench, "gnss")
    results = run(bench)
    assert other_than_pass(results) == dict.fromkeys(
        ("gnss.position_error", "accelerometers.gravity"), "SKIP"
    )
    assert "lat_deg = 51.47" in results["gnss.position_error"].message
    assert "x up" in results["accelerometers.gravity"].message


def test_a_recorded_log_is_checked_for_what_it_can_show(tmp_path):
    recorder = make()
    log = b""
    for _ in range(33):
        recorder.advance(1)
        log += recorder.board.gnss.read(4096)
    (tmp_path / "sky.nmea").write_bytes(log)
    results = run(make(gnss={"backend": "log", "log": str(tmp_path / "sky.nmea")}))
    assert set(results) == set(every_check())
    assert set(other_than_pass(results).values()) == {"SKIP"}
    assert results["gnss.time_to_fix"].passed
    assert "recorded log" in results["gnss.pps_period"].message
