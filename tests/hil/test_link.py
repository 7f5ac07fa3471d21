import math

import numpy as np
import pytest

from femtosat_drivers.errors import InputError
from femtosat_firmware import reed_solomon
from femtosat_firmware.frame import build_frame, randomise
from femtosat_hil.config.earth import EQUATOR_M
from femtosat_hil.config.mission import SVALBARD, Station
from femtosat_hil.devices.radio.emulator.si4455 import Transmission
from femtosat_hil.devices.radio.table import Radio
from femtosat_hil.world.geodesy import to_ecef
from femtosat_hil.world.link import Link, Outcome, bit_error_rate, eb_n0_db, required_eb_n0_db
from radio_rig import MARKER, PAYLOAD

FRAME = build_frame(PAYLOAD[:223])
STATIONS = (Station("West", 0.0, 0.0), Station("East", 0.0, 30.0))
OVERHEAD_DB = eb_n0_db(Radio(), STATIONS[0], 1e6)


class Equator:
    """1000 km up, moving east by one degree every 1000 s."""

    def motion(self, times_s):
        position_m = to_ecef(0.0, times_s / 1000, 1e6)
        return position_m, np.zeros_like(position_m)


RADIO = Radio()


class Bench:
    def __init__(self, stations=STATIONS):
        self.heard = []
        self.link = Link(Equator(), stations, np.random.default_rng(1), self.heard.append)

    def carry(self, times_s, data=FRAME, flush_every=None):
        for i, time_s in enumerate(times_s):
            self.link.carry(RADIO, Transmission(time_s, time_s + 0.037, 0, data, data == FRAME))
            if flush_every and i % flush_every == 0:
                self.link.flush()
        self.link.flush()
        return self.heard


def faded_to(level_db):
    bench = Bench()
    bench.link.start_fault("fade", 0, None, OVERHEAD_DB - level_db)
    return bench


def wrong_bytes(reception):
    return np.frombuffer(reception.data, np.uint8) ^ np.frombuffer(FRAME, np.uint8)


def test_the_budget_matches_the_mission_and_falls_with_range():
    near, far = eb_n0_db(Radio(), SVALBARD, np.array([1e6, 2e6]))
    assert near == pytest.approx(24.42, abs=0.1)
    assert near - far == pytest.approx(6.02, abs=0.01)
    assert eb_n0_db(Radio(bit_rate=5800, antenna_gain_dbi=2), SVALBARD, 1e6) == pytest.approx(
        near + 12
    )


def test_error_rates_are_those_of_non_coherent_fsk():
    assert required_eb_n0_db(1e-6) == pytest.approx(14.19, abs=0.01)
    assert bit_error_rate(10.0) == pytest.approx(0.5 * math.exp(-5))
    assert bit_error_rate(required_eb_n0_db(1e-3)) == pytest.approx(1e-3)
    with pytest.raises(InputError):
        required_eb_n0_db(0.5)


def test_each_station_in_view_gets_each_frame_in_order():
    heard = Bench().carry([0, 15_000, 30_000, 90_000])
    assert [(r.transmission.start_s, r.station, r.data, r.outcome) for r in heard] == [
        (0, 0, FRAME, Outcome.HEARD),
        (15_000, 0, FRAME, Outcome.HEARD),
        (15_000, 1, FRAME, Outcome.HEARD),
        (30_000, 1, FRAME, Outcome.HEARD),
        (90_000, None, None, Outcome.NO_STATION),
    ]
    assert heard[0].eb_n0_db == pytest.approx(OVERHEAD_DB)


def test_the_mask_is_the_edge_of_a_pass():
    edge_deg = (
        math.degrees(math.acos(EQUATOR_M / (EQUATOR_M + 1e6) * math.cos(math.radians(7)))) - 7
    )
    heard = Bench(STATIONS[:1]).carry([1000 * edge_deg - 1, 1000 * edge_deg + 1])
    assert [reception.station for reception in heard] == [0, None]


def test_with_no_stations_nothing_is_heard():
    assert [reception.outcome for reception in Bench(()).carry([0])] == [Outcome.NO_STATION]


def test_bits_go_wrong_at_the_predicted_rate():
    errors = np.unpackbits([wrong_bytes(r) for r in faded_to(10).carry([0] * 400)])
    assert errors.mean() == pytest.approx(bit_error_rate(10.0), rel=0.05)


def test_damaged_means_exactly_that_the_parity_cannot_repair_it():
    heard = faded_to(9.2).carry([0] * 40)
    assert {reception.outcome for reception in heard} == {Outcome.HEARD, Outcome.DAMAGED}
    for reception in heard:
        repaired = reed_solomon.correct(randomise(reception.data[4:]))
        assert (repaired is not None) == (reception.outcome is Outcome.HEARD)


def test_a_deep_fade_hides_the_marker():
    heard = faded_to(-20).carry([0] * 20)
    assert {(reception.data, reception.outcome) for reception in heard} == {(None, Outcome.FADED)}


@pytest.mark.parametrize(
    ("count", "outcome"), [(16, Outcome.HEARD), (17, Outcome.DAMAGED), (255, Outcome.DAMAGED)]
)
def test_a_burst_hits_bytes_in_a_row(count, outcome):
    bench = Bench()
    bench.link.start_fault("burst", 0, None, count)
    for reception in bench.carry([0] * 10):
        hit = np.flatnonzero(wrong_bytes(reception))
        assert (len(hit), hit[-1] - hit[0] + 1, reception.outcome) == (count, count, outcome)
        assert reception.data.startswith(MARKER)


@pytest.mark.parametrize(("kept", "data"), [(0, None), (3, None), (100, FRAME[:100])])
def test_a_frame_cut_short_is_marked(kept, data):
    (reception,) = Bench().carry([0], FRAME[:kept])
    assert (reception.data, reception.outcome) == (data, Outcome.CUT_SHORT)


@pytest.mark.parametrize(("index", "out"), [(1, [1]), (None, [0, 1])])
def test_faults_go_by_the_time_of_the_frame_and_not_of_the_batch(index, out):
    bench = Bench()
    bench.link.carry(RADIO, Transmission(15_000, 15_000.037, 0, FRAME, True))
    bench.link.start_fault("station_out", 15_001, index, 0)
    bench.link.end_fault("station_out", 15_003, index)
    lost = [r for r in bench.carry([15_002, 15_003]) if r.data is None]
    assert [(r.transmission.start_s, r.station, r.outcome) for r in lost] == [
        (15_002, station, Outcome.STATION_OUT) for station in out
    ]


def test_overlapping_fades_add_and_end_oldest_first():
    bench = Bench()
    bench.link.start_fault("fade", 1, None, 3)
    bench.link.start_fault("fade", 2, None, 4)
    bench.link.end_fault("fade", 3, None)
    bench.link.end_fault("fade", 4, None)
    fades_db = [OVERHEAD_DB - reception.eb_n0_db for reception in bench.carry(range(5))]
    assert fades_db == pytest.approx([0, 3, 7, 4, 0], abs=1e-3)


def test_a_short_deep_fade_within_a_long_one_ends_by_its_amount():
    bench = Bench()
    bench.link.start_fault("fade", 1, None, 3)
    bench.link.start_fault("fade", 2, None, 30)
    bench.link.end_fault("fade", 3, None, 30)
    bench.link.end_fault("fade", 4, None, 3)
    fades_db = [OVERHEAD_DB - reception.eb_n0_db for reception in bench.carry(range(5))]
    assert fades_db == pytest.approx([0, 3, 33, 3, 0], abs=1e-3)


def test_a_station_that_is_not_there_cannot_go_out():
    link = Bench().link
    with pytest.raises(InputError, match="no station 2"):
        link.start_fault("station_out", 0, 2, 0)


def test_batch_boundaries_change_nothing():
    def run(flush_every):
        bench = faded_to(16)
        bench.link.start_fault("burst", 9000, None, 5)
        bench.link.end_fault("burst", 12_000, None)
        heard = bench.carry(np.linspace(0, 30_000, 600), flush_every=flush_every)
        return [(reception.station, reception.data, reception.outcome) for reception in heard]

    assert run(None) == run(7)
