"""`listen` keeps an Si4455 listening, and says when it has had to reset it."""

import itertools

import pytest

from femtosat_drivers.errors import DeviceError
from femtosat_tools.cli import listen, main
from femtosat_tools.listening.radio import _reports
from femtosat_tools.listening.receiver import Batch
from radio_rig import PAYLOAD, RadioRig


def listening_until(kind):
    rig = RadioRig(bit_rate=2400).started()
    rig.radio.start_receive(2)
    rig.fault(kind, 1.0)
    rig.chip.hear(PAYLOAD, 40.0, 2)
    reports = itertools.islice(_reports(rig.radio, 2), 200)
    return (report for report in reports if report.payload or report.restarts)


@pytest.mark.parametrize(
    ("kind", "why"),
    [("deaf", "gone deaf"), ("config_lost", "lost its configuration"), ("latch_up", "no CTS")],
)
def test_a_radio_that_a_reset_mends_goes_on_to_hear(kind, why):
    first, *_, last = listening_until(kind)
    assert why in first.restarts[0]
    assert last.payload.data == PAYLOAD


@pytest.mark.parametrize("kind", ["dead", "miso_high", "blank_replies"])
def test_one_that_it_does_not_is_given_up(kind):
    with pytest.raises(DeviceError, match="MISO"):
        next(listening_until(kind))


def test_each_reason_is_given_once_and_every_reset_is_counted(monkeypatch, tmp_path, capsys):
    class Receiver:
        name = "a radio"
        batches = iter([Batch(b"x", restarts=["deaf"]), Batch(restarts=["deaf", "upset"])])

        def read(self, timeout_s):
            if batch := next(self.batches, None):
                return batch
            raise EOFError

        def close(self):
            pass

    monkeypatch.setattr(listen, "_open_receiver", lambda args: Receiver())
    main(["listen", "ground.toml", "-o", str(tmp_path / "heard.kiss")])
    err = capsys.readouterr().err
    assert (err.count("was reset: deaf"), err.count("was reset: upset")) == (1, 1)
    assert "restarts 3" in err
