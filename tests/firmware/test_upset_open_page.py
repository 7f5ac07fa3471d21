"""A cut may cost twelve records, but only if the bench saw it upset the page that held them."""

import tempfile

import pytest

from femtosat_hil import Bench, load_bench
from femtosat_tools.campaign.invariants import broken_invariants
from femtosat_tools.runs.flying import fly

CUTS = [(3234.4675, 32, 0.097), (3237.7688, 15, 0.079), (3250.6653, 5, 15.176)]
"""When, how many flash transfers later, and for how long. With this seed, one of them leaves a
stray zero in the page being filled."""


@pytest.fixture(scope="module")
def flown():
    cuts = [
        {"kind": "power.cut_at_flash_transfer", "at_s": at_s, "index": index, "amount": off_s}
        for at_s, index, off_s in CUTS
    ]
    config = load_bench(
        flight={"log_sectors": 3},
        flash={"emulator": {"sector_erase_s": 2.63}},
        faults=[{"kind": "radio.no_cts", "at_s": 1374.7626, "duration_s": 3.638}, *cuts],
    )
    with Bench(config, seed=820) as bench, tempfile.TemporaryFile() as downlink:
        return fly(bench, 3300, downlink)


def test_a_cut_that_upsets_the_open_page_may_lose_it(flown):
    assert flown.account.lost["power cut: not yet safe in flash"] == 14
    assert broken_invariants(flown) == []


@pytest.mark.parametrize("pages", [0, 1], ids=["no upset", "another page upset"])
def test_the_same_loss_fails_without_that_evidence(flown, monkeypatch, pages):
    flash = flown.bench.emulators.flash
    monkeypatch.setattr(flash, "upset_by_cuts", [bytes(flash.memory[512:768])] * pages)
    (complaint,) = broken_invariants(flown)
    assert complaint.startswith("resets lost")
