"""The budgets against the emulated satellite in flight."""

import math
import tempfile
from collections import Counter

import numpy as np
import pytest

from femtosat_firmware.record import ACCEL_SATURATED, ACCEL_STEP_M_S2, NO_POSITION
from femtosat_hil import Bench, load_bench
from femtosat_tools.budget import power, sensing, traffic
from femtosat_tools.runs.flying import fly
from femtosat_tools.runs.summary import problems
from flight_rig import flying
from support import ROOT

DUTY = {
    "gnss_on_s": 12,
    "gnss_period_s": 60,
    "accelerometers_on_s": 20,
    "accelerometers_period_s": 60,
}
STABILISED = {"stabilised": True}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"flight": DUTY},
        {"satellite": STABILISED},
        {"satellite": STABILISED, "flight": DUTY | {"accelerometers_warm_up_s": 5}},
        {"flight": DUTY | {"gnss_on_s": 2, "accelerometers_on_s": 1}},
        {"flight": DUTY, "gnss": {"baud": 115200}},
        {"flight": DUTY, "gnss": {"emulator": {"cocom": True}}},
        {"accelerometers": {"emulator": {"supply_v": 12}}, "radio": {"power_dbw": -20}},
    ],
)
def test_each_parts_draw_and_the_records_are_as_predicted(tables):
    with flying(**tables) as bench:
        bench.advance(90)  # Past the cold start.
        before_j, first, start_s = bench.supply.energy_j(), len(bench.records), bench.time_s
        bench.advance(240)
        records, span_s = bench.records[first : first + 240], bench.time_s - start_s
        flown_w = {
            part: (j - before_j[part]) / span_s for part, j in bench.supply.energy_j().items()
        }
        assert bench.receptions and not bench.violations

    config = bench.config
    predicted_w = power.draws_w(config, len(bench.receptions) / span_s)
    # Starting the ADC delays the receiver's switch by 60 ms a period, which is 0.17 mW here.
    assert predicted_w.pop("gnss") == pytest.approx(flown_w["gnss"], abs=2e-4)
    assert predicted_w == pytest.approx(
        {part: flown_w[part] for part in predicted_w}, rel=0.05, abs=1e-5
    )
    assert sum(config.devices.steady_draws_w().values()) == pytest.approx(
        sum(flown_w.values()), rel=0.01, abs=1e-3
    )
    positions = sum(record.x != NO_POSITION for record in records)
    accelerations = sum(record.accel < ACCEL_SATURATED for record in records)
    assert positions == pytest.approx(240 * sensing.position_share(config))
    assert accelerations == pytest.approx(240 * sensing.acceleration_share(config))


@pytest.mark.parametrize(
    ("tables", "emulator"),
    [
        ({}, {}),
        ({"satellite": STABILISED}, {}),
        ({"flight": DUTY | {"accelerometers_on_s": 40}}, {}),
        ({"accelerometers": {"rate_sps": 50, "filter": "sinc4"}}, {}),
        ({"accelerometers": {"rate_sps": 7200}}, {}),
        ({}, {"noise_m_s2_rthz": 0}),
    ],
)
def test_the_noise_floor_is_as_predicted(tables, emulator):
    """With nothing to feel and a perfect calibration, the records hold noise alone."""
    perfect = {"residual_bias_m_s2": 0, "residual_bias_m_s2_per_k": 0}
    perfect |= {"residual_scale": 0, "residual_scale_per_k": 0}
    still = {"spin_deg_s": 0, "radiation_coefficient": 0}
    tables = tables | {
        "atmosphere": {"density_factor": 0.001},
        "satellite": still | tables.get("satellite", {}),
        "accelerometers": {"emulator": perfect | emulator} | tables.get("accelerometers", {}),
    }
    with flying(**tables) as bench:
        bench.advance(600)
    counts = np.array([record.accel for record in bench.records], float)
    flown_m_s2 = ACCEL_STEP_M_S2 * math.sqrt(np.mean(counts[counts < ACCEL_SATURATED] ** 2))
    assert flown_m_s2 == pytest.approx(sensing.noise_floor_m_s2(bench.config), rel=0.07)


@pytest.mark.parametrize(
    ("bit_rate", "within"), [(9600, 0.12), (19_200, 0.12), (58_000, 0), (150_000, 0)]
)
def test_the_log_grows_and_a_pass_empties_it_as_predicted(bit_rate, within):
    """Frames that overrun their slots also upset the other tasks, which is not predicted."""
    tables = {"orbit": {"true_anomaly_deg": 10}, "flight": DUTY, "radio": {"bit_rate": bit_rate}}
    with flying(**tables) as bench:
        bench.wait_until(lambda: bench.receptions, 2000, poll_s=30)
        bench.advance(30)
        pages, flown_s = bench.housekeeping()["flash_fill"], bench.time_s
    assert pages == pytest.approx(flown_s * traffic.PAGES_PER_S, abs=3)
    seconds = [int(one.transmission.start_s) for one in bench.receptions[:90]]
    *whole_seconds, _ = Counter(seconds).values()
    predicted = traffic.frames_per_s(bench.config.radio)
    assert np.mean(whole_seconds) == pytest.approx(predicted, rel=within)


@pytest.mark.parametrize("name", ["stabilised", "large-sphere", "duty-cycled", "two-stations"])
def test_an_example_flies(name):
    config = load_bench(ROOT / "examples" / f"{name}.toml")
    assert config != load_bench()
    with Bench(config) as bench, tempfile.TemporaryFile() as downlink:
        flown = fly(bench, 200, downlink)
    assert (problems(flown), flown.account.stored, flown.slips) == ([], 200, 0)
