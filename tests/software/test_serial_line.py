"""A serial line that fails is told as such. test_c_firmware.py flies over one that works."""

import os
import random
import select

import pytest

from c_rig import far_end
from femtosat_hil.board.supply import Supply
from femtosat_hil.computer.link.protocol import REPLY_HEADER, Op, Status, framed
from software_rig import run

QUICK = 'world = "table"\n[flight]\nhang_limit_s = 1.5\nlink_baud = 12_000_000\n'
HELLO = framed(bytes([0, Op.HELLO, 1]))
SLEEP = framed(bytes([1, Op.SLEEP]) + (2_500_000_000).to_bytes(8, "little"))


def hear(end, done, wanted):
    heard = b""
    while wanted not in heard and not done.is_set():
        heard += end.read(4096) if select.select([end], [], [], 0.01)[0] else b""


def boot_and_sleep(end, done):
    hear(end, done, framed(REPLY_HEADER.pack(0, Status.RESTART, 0)))
    end.write(HELLO + SLEEP)
    hear(end, done, framed(REPLY_HEADER.pack(0, Status.AGAIN, 0)))


def endlessly(make_bytes, pause_s):
    def behave(end, done):
        os.set_blocking(end.fileno(), False)
        while not done.wait(pause_s):
            end.write(make_bytes())

    return behave


def vanish(end, done):
    boot_and_sleep(end, done)
    end.close()


def never_hear_a_reply(end, done):
    hear(end, done, b"\xc0")
    endlessly(lambda: HELLO, 0.01)(end, done)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("behave", "words", "flown_s"),
    [
        (lambda end, done: None, "did not say HELLO on /dev/", 0),
        (boot_and_sleep, "did not call the board for 1.5 s", 2),
        (endlessly(lambda: random.Random(1).randbytes(2000), 0.001), "sent only garbage", 0),
        (endlessly(lambda: b"login: ", 0.01), "sent only garbage", 0),
        (endlessly(lambda: b"\xc0", 0.005), "sent only garbage", 0),
        (never_hear_a_reply, "kept repeating one request", 0),
        (vanish, "dropped off /dev/", 2),
    ],
    ids=["silence", "later silence", "noise", "slow text", "only ENDs", "deaf", "unplugged"],
)
def test_a_broken_line_fails_the_run_with_its_cause(tmp_path, behave, words, flown_s):
    with far_end(behave) as port:
        status, summary = run(tmp_path, f"serial:{port}", bench=QUICK)
    assert (status, summary["ending"], summary["duration_s"]) == (1, "software_failed", flown_s)
    assert words in summary["problems"][0]


def test_a_port_that_vanishes_while_the_power_is_off(tmp_path, monkeypatch):
    ends, restore = [], Supply.restore
    monkeypatch.setattr(Supply, "restore", lambda self: (ends[0].close(), restore(self)))

    def behave(end, done):
        ends.append(end)
        hear(end, done, b"\xc0")
        end.write(HELLO + SLEEP)

    with far_end(behave) as port:
        cut = QUICK + '[[faults]]\nkind = "power.cut"\nat_s = 1\n'
        status, summary = run(tmp_path, f"serial:{port}", bench=cut)
    assert (status, summary["boots"]) == (1, 2)
    assert "dropped off /dev/" in summary["problems"][0]


def test_a_file_that_is_no_port_is_a_usage_error(tmp_path, capsys):
    (tmp_path / "plain").touch()
    assert run(tmp_path, f"serial:{tmp_path / 'plain'}")[0] == 2
    assert "cannot open the board link's port" in capsys.readouterr().err
