"""What is injected in mid-flight must fly the same from the saved file, to the byte."""

import itertools
import math
import random
import tempfile

import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil import Bench, load_bench
from femtosat_tools.journal.chronicle import Chronicle
from femtosat_tools.live.bench_console import BenchConsole
from femtosat_tools.live.feed import Feed
from femtosat_tools.live.injections import Injections
from femtosat_tools.live.messages import EndFault, Inject
from femtosat_tools.live.pace import Pace
from femtosat_tools.runs.flying import Watcher, fly
from flight_rig import EARLY_PASS
from support import FAULT_KINDS

OURS_AS_A_FUNCTION = """
from femtosat_firmware.flight import FlightSoftware
from femtosat_hil import Bench, load_bench

settings = Bench(load_bench()).settings

def main(board):
    software = FlightSoftware(board, settings)
    while True:
        software.run_second()
"""
QUICK_FIX = {"emulator": {"cold_start_s": 1}}
RECURRING = {"kind": "thermometer.dead", "per_day": 1000, "duration_s": 5}


class Operator(Watcher):
    """Has the console read the bench every second, and gives each order at its second."""

    interval_s = 1

    def __init__(self, bench, path, duration_s, orders):
        injections = Injections(bench, path, duration_s)
        self.console = BenchConsole(bench, Chronicle(bench), Pace(math.inf), injections, Feed())
        self._orders, self._seconds = orders, itertools.count()

    def look(self):
        self.console.show()
        for order in self._orders.get(next(self._seconds), ()):
            self.console.obey(order)


def outcome(config, seed, duration_s, watcher=None):
    with Bench(config, seed=seed) as bench, tempfile.TemporaryFile() as downlink:
        flown = fly(bench, duration_s, downlink, watchers=[watcher(bench)] if watcher else [])
        downlink.seek(0)
        faults = [(one.kind, one.start_s, one.end_s) for one in bench.injector.events]
        energy_j = bench.supply.energy_j()
        return faults, hash(flown.flash_image), downlink.read(), bench.violations, energy_j


def flies_again(tmp_path, orders, duration_s, seed=0, **tables):
    """Returns the faults that struck."""
    path, config = tmp_path / "live.toml", load_bench(**tables)
    live = outcome(config, seed, duration_s, lambda b: Operator(b, path, duration_s, orders))
    assert outcome(load_bench(path), seed, duration_s) == live
    return live[0]


@pytest.fixture
def software(request, tmp_path):
    (tmp_path / "mine.py").write_text(OURS_AS_A_FUNCTION)
    return {"software": f"{tmp_path / 'mine.py'}:main"} if request.param == "other" else {}


@pytest.mark.parametrize("software", ["ours", "other"], indirect=True)
def test_faults_that_meet_at_one_instant_fly_the_same(tmp_path, software):
    orders = {
        5: [Inject("power.cut", amount="3s"), Inject("gnss.dead"), Inject("adc.dead", "3")],
        8: [Inject("power.cut"), Inject("thermometer.dead", "2s")],
        12: [
            Inject("gnss.time_step", "20s", amount="1,000"),
            Inject("flash.stuck_status", "1", amount="0x80"),
        ],
        20: [EndFault(1), EndFault(5), Inject("flash.upset")],
        # The second would begin just as the first ends.
        30: [Inject("gnss.wild_position", "3", amount="20")],
        33: [Inject("gnss.wild_position", "3", amount="200")],
    }
    faults = flies_again(tmp_path, orders, 40, world="table", flight=software, gnss=QUICK_FIX)
    assert len(faults) == 10
    (lasted_s,) = [end_s - start_s for kind, start_s, end_s in faults if kind == "gnss.dead"]
    assert lasted_s == pytest.approx(15, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("software", ["ours", "other"], indirect=True)
@pytest.mark.parametrize("seed", range(12))
def test_every_kind_of_fault_flies_the_same(tmp_path, software, seed):
    rng, orders = random.Random(seed), {}
    kinds = [name for name in FAULT_KINDS if not (software and name == "computer.hang")][seed::12]
    for name in kinds:
        second = 290 if name == "power.battery_empty" else rng.randrange(100, 280)
        duration = str(rng.randrange(1, 30)) if FAULT_KINDS[name].lasts else ""
        orders.setdefault(second, []).append(Inject(name, duration))
    tables = EARLY_PASS | {"flight": software, "faults": [RECURRING]}
    struck = {kind for kind, _, _ in flies_again(tmp_path, orders, 300, seed, **tables)}
    assert struck >= {name for name in kinds if "transfer" not in name}


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (Inject("gnss.ded"), "did you mean gnss.dead"),
        (Inject("power.cut", "5s"), "takes no duration"),
        (Inject("gnss.dead", "soon"), "duration"),
        (Inject("gnss.dead", "-1"), "duration"),
        (Inject("link.fade", amount="1000"), "0 to 100"),
        (Inject("link.fade", amount="nan"), "finite"),
        (Inject("thermometer.dead", index="w"), "has no 'w'"),
        (EndFault(0), "can be ended"),
        (EndFault(-1), "can be ended"),
    ],
)
def test_a_refused_order_leaves_no_trace(tmp_path, order, message):
    with Bench(load_bench(world="table")) as bench:
        console = Operator(bench, tmp_path / "live.toml", 60, {}).console
        with pytest.raises(InputError, match=message):
            console.obey(order)
        assert not bench.injector.waiting
        assert load_bench(tmp_path / "live.toml") == bench.config


def test_a_fault_that_cannot_be_saved_is_not_injected(tmp_path):
    (tmp_path / "out").mkdir()
    with Bench(load_bench(world="table")) as bench:
        injections = Injections(bench, tmp_path / "out" / "live.toml", 60)
        (tmp_path / "out").rename(tmp_path / "gone")
        with pytest.raises(InputError, match="cannot save"):
            injections.inject(Inject("gnss.dead"))
        assert not bench.injector.waiting
        assert not injections.listed()
