"""Each fault, the response, and what it costs."""

from dataclasses import fields, replace

import pytest

from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError
from femtosat_firmware.record import ACCEL_MISSING, ACCEL_SATURATED, NO_POSITION, TEMP_MISSING
from femtosat_hil import Bench, load_bench
from femtosat_hil.board.wires import BrokenWire
from femtosat_tools.campaign.invariants import broken_invariants
from flight_rig import flown, flying
from support import FAULT_KINDS

AT_S = 200.3
"""Within the pass."""


def blanks(result):
    """How many records after the cold start lack each of acceleration, temperature and position."""
    records = result.bench.records[40:]
    return (
        sum(record.accel >= ACCEL_SATURATED for record in records),
        sum(record.temp == TEMP_MISSING for record in records),
        sum(record.x == NO_POSITION for record in records),
    )


def for_a_minute(kind):
    return {"kind": kind, "at_s": AT_S} | ({"duration_s": 60} if FAULT_KINDS[kind].lasts else {})


# The most seconds lost, and the most records with no acceleration, temperature and position.
COSTS = {
    "power.cut": (6, 1, 0, 35),
    "power.cut_at_transfer": (6, 1, 0, 35),
    "power.cut_at_flash_transfer": (6, 1, 0, 35),
    "computer.watchdog_reset": (4, 1, 0, 6),
    "computer.hang": (12, 10, 9, 14),
    "computer.stall": (2, 2, 0, 2),
    "thermal.offset": (65, 0, 0, 100),
    "gnss.no_fix": (0, 0, 0, 62),
    "gnss.silence": (0, 0, 0, 64),
    "gnss.garbage": (0, 0, 0, 80),
    "gnss.wrong_baud": (0, 0, 0, 30),
    "gnss.time_step": (0, 0, 0, 66),
    "gnss.wild_position": (0, 0, 0, 60),
    "gnss.frozen_position": (0, 0, 0, 62),
    "gnss.held_height": (0, 0, 0, 62),
    "gnss.tx_low": (0, 0, 0, 64),
    "gnss.tx_high": (0, 0, 0, 64),
    "gnss.cocom": (0, 0, 0, 62),
    "gnss.dead": (0, 0, 0, 100),
    "adc.reset": (0, 1, 0, 0),
    "adc.bad_checksum": (0, 120, 0, 0),
    "adc.stuck_axis": (0, 120, 0, 0),
    "adc.saturated_axis": (0, 62, 0, 0),
    "adc.dead": (0, 120, 0, 0),
    "adc.miso_low": (0, 120, 0, 0),
    "adc.miso_high": (0, 120, 0, 0),
    "adc.frozen": (0, 120, 0, 0),
    "thermometer.stuck_bus": (0, 120, 120, 0),
    "thermometer.sda_low": (0, 120, 120, 0),
}


@pytest.mark.parametrize("kind", [kind for kind in FAULT_KINDS if kind != "power.battery_empty"])
@pytest.mark.slow
def test_each_fault_is_survived_at_its_stated_cost(kind):
    result = flown(570, for_a_minute(kind))
    cost = (sum(result.account.lost.values()), *blanks(result))
    assert [event.kind for event in result.bench.injector.events]
    assert broken_invariants(result) == []
    assert all(n <= most for n, most in zip(cost, COSTS.get(kind, (0, 0, 0, 0)), strict=True)), cost


@pytest.mark.parametrize(
    ("kind", "device", "missing"),
    [
        ("adc.dead", "adc", (530, 0, 0)),
        ("gnss.dead", "gnss", (0, 0, 530)),
        ("flash.dead", "flash", (0, 0, 0)),
        ("radio.dead", "radio", (0, 0, 0)),
        ("thermometer.dead", "thermometer_y", (0, 0, 0)),
    ],
)
def test_one_device_dead_from_boot_stops_no_other(kind, device, missing):
    result = flown(570, {"kind": kind} | ({"index": 1} if "thermo" in kind else {}))
    status = result.last_housekeeping
    sick = {key for key, value in status.items() if key.endswith("_state") and value != "ok"}
    assert sick == {f"{device}_state"}
    assert 5 < status[f"{device}_resets"] < 20
    assert (result.account.acquired, result.slips, blanks(result)) == (570, 0, missing)
    assert (result.account.delivered > 280) == (device != "radio")
    assert broken_invariants(result) == []


def test_the_backlog_is_sent_when_the_radio_returns():
    result = flown(500, {"kind": "radio.dead", "duration_s": 300})
    assert min(result.frames.time_s) > 300
    assert result.account.delivered > 450


def test_with_flash_and_radio_both_dead_the_loss_is_counted_on_board():
    result = flown(130, {"kind": "flash.dead"}, {"kind": "radio.dead"})
    assert result.account.lost == {"flash and radio both down": 130}
    assert result.last_housekeeping["dropped_records"] == 117  # The last packet is still open.


@pytest.mark.parametrize("task", range(4))
def test_any_hung_task_brings_a_watchdog_reset_that_is_reported(task):
    bench = flying(faults=[{"kind": "computer.hang", "at_s": 50, "index": task}])
    bench.advance(56)
    assert bench.housekeeping()["boot_count"] == 1
    bench.advance(6)
    status = bench.housekeeping()
    assert (status["boot_count"], status["reset_cause"]) == (2, "watchdog")


def test_a_latch_up_between_passes_is_cleared_within_a_minute():
    bench = flying(stations=[], faults=[{"kind": "radio.latch_up", "at_s": 61}])
    bench.advance(300)
    assert 55 < bench.supply.energy_j()["radio"] / (3.3 * 0.1) < 62
    assert bench.housekeeping()["radio_resets"] == 1


def test_the_cold_stops_the_computer_until_it_warms_up():
    result = flown(400, {"kind": "thermal.offset", "at_s": 100, "duration_s": 100, "amount": -90})
    assert result.account.lost["too hot or too cold"] in (99, 100, 101)
    assert result.last_housekeeping["boot_count"] == 2


def test_an_empty_battery_loses_what_is_on_board():
    result = flown(140, {"kind": "power.battery_empty", "at_s": 100.5})
    assert result.account.lost["battery empty"] == 40
    assert result.account.lost["on board when the battery ran out"] >= 96
    assert broken_invariants(result) == []


def test_a_clipped_axis_saturates_the_record_and_a_stuck_one_blanks_it():
    bench = flying()
    for kind, count in (("adc.saturated_axis", ACCEL_SATURATED), ("adc.stuck_axis", ACCEL_MISSING)):
        bench.inject(kind, index=2, duration_s=5)
        bench.advance(4)
        assert bench.records[-1].accel == count
        bench.advance(5)


@pytest.mark.slow
def test_with_the_gnss_dead_from_boot_nine_tenths_of_a_day_reach_svalbard():
    result = flown(86_400, {"kind": "gnss.dead"}, orbit={"true_anomaly_deg": 0})
    assert result.account.delivered >= 0.9 * 86_400
    assert result.last_housekeeping["frames_sent"] * 267 * 8 / 58_000 <= 0.2 * 86_400


@pytest.mark.slow
def test_with_the_station_out_for_a_day_nothing_is_lost():
    outage = {"kind": "link.station_out", "at_s": 6 * 3600, "duration_s": 86_400}
    account = flown(66 * 3600, outage, orbit={"true_anomaly_deg": 0}).account
    fates = [account.fate_names[code] for code in set(account.fates[: 60 * 3600].tolist())]
    assert (account.lost, fates) == ({}, ["delivered"])


@pytest.mark.parametrize(
    "port", [f.name for f in fields(Board) if f.name not in ("clock", "supervisor")]
)
def test_any_one_bus_or_pin_may_fail_outright(port):
    broken = {port: BrokenWire(DeviceError("the host lost it"))}
    duty = {"accelerometers_on_s": 20, "accelerometers_period_s": 30, "gnss_on_s": 45}
    config = load_bench(world="table", flight=duty)
    with Bench(config, tap=lambda board: replace(board, **broken)) as bench:
        bench.start_flight()
        bench.advance(70.5)
        bench.stop_flight()
        assert len(bench.records) == 70


@pytest.mark.parametrize("other", ["adc.saturated_axis", "adc.frozen", "adc.miso_high"])
@pytest.mark.parametrize("ninths", range(9))
def test_a_stuck_code_is_not_believed_when_it_comes_back_after_another_fault(other, ninths):
    index = {"index": 1} if "axis" in other else {}
    with Bench(load_bench()) as bench:
        bench.inject("adc.stuck_axis", at_s=10, index=1)
        bench.inject(other, at_s=11.2 + ninths / 9, duration_s=1.5, **index)
        bench.start_flight()
        bench.advance(20)
        assert bench.records[8].accel < ACCEL_SATURATED
        assert all(record.accel >= ACCEL_SATURATED for record in bench.records[11:])
