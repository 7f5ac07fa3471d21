import pytest

from femtosat_hil import Bench, load_bench
from femtosat_tools.live.instruments import Instruments


def values(instruments):
    return {reading.name: reading.value for reading in instruments.readings()}


def test_nothing_from_before_a_power_cut_is_shown_as_new():
    with Bench(load_bench(world="table")) as bench:
        instruments = Instruments(bench)
        bench.inject("power.cut", at_s=30.95, amount=150)
        bench.start_flight()
        bench.advance(20)
        assert values(instruments)["Temperature"] == pytest.approx(bench.config.table.temp_k, abs=1)
        bench.advance(130)
        assert (values(instruments)["Temperature"], values(instruments)["Power"]) == (None, 0)
        bench.wait_until(lambda: bench.computer.is_running, 60)
        assert (values(instruments)["Temperature"], values(instruments)["Flash in use"]) == (
            None,
            None,
        )
        bench.advance(3)
        assert values(instruments)["Temperature"] and values(instruments)["Flash in use"]


def test_software_with_no_records_is_not_blamed_for_it():
    with Bench(load_bench(world="table")) as bench:
        instruments = Instruments(bench)
        bench.start_flight(lambda board: board.clock.sleep(5))
        bench.advance(2)
        assert instruments.readings()[0].note == "Nothing stored in femtosat's format."
