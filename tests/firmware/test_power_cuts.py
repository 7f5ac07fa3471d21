"""A sample of the sweep in benchmarks/power_cuts.py; CI runs every single cut."""

import pytest
from power_cuts import STAGES, Cut, double_cuts, run_case, single_cuts

from femtosat_hil.devices.flash.emulator.cells import Tear


def failures(cases):
    assert cases
    return {case: outcome.failures for case in cases if (outcome := run_case(case)).failures}


def test_a_sample_of_cuts():
    assert not failures([case for stage in STAGES for case in list(single_cuts(stage))[::17]])


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES)
def test_a_cut_at_every_flash_transfer(stage):
    assert not failures(list(single_cuts(stage)))


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES)
def test_a_second_cut_at_every_transfer_of_the_recovery(stage):
    torn = [case.cuts[0].transfer for case in single_cuts(stage) if case.cuts[0].tear is Tear.WEAK]
    assert not failures(list(double_cuts(stage, Cut(torn[-6], Tear.WEAK))))
