import gzip
import io
import random

import pytest

from femtosat_drivers.errors import InputError
from femtosat_drivers.venus838 import Venus838
from femtosat_firmware.record import NO_POSITION
from femtosat_hil import Bench, load_bench
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import EmulatedPulse, EmulatedUart
from femtosat_hil.devices.gnss import playback
from femtosat_hil.devices.gnss.emulator.recording import RecordedGnss, split_epochs
from femtosat_hil.files.gnss_log import read_log
from gnss_rig import Rig, framed, gga, rmc, sentence, zda
from support import outside_data


def recorded(data):
    return RecordedGnss(split_epochs(b"".join(read_log(io.BytesIO(data), "log", pytest.fail))))


def play(data):
    """Each fix, by the time of the pulse before it."""
    clock, chip = VirtualClock(), recorded(data)
    uart = EmulatedUart(chip, clock, 9600)
    driver = Venus838(uart, clock)
    driver.start_configuration()
    fixes = {}
    for second in range(int(chip.end_s) + 5):
        clock.sleep_until(second + 0.9)
        edge_s = EmulatedPulse(chip.take_pulse, clock).take_edge()
        if fix := driver.poll():
            fixes[edge_s] = fix
    return fixes


def epochs(*times, date="210327"):
    return b"".join(gga(time) + rmc(time, date) for time in times)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_pulses_come_only_with_a_fix_and_keep_short_gaps(encoding):
    no_fix = gga("115959", fix="0,00") + rmc("115959", status="V")
    data = b"# notes\n" + no_fix + epochs("120000", "120001", "120003", "130000")
    data = data.decode().encode(encoding)
    assert recorded(data).take_pulse(1.9) is None
    assert list(play(data)) == [2, 3, 5, 6]


def test_bytes_take_their_bit_time_and_then_it_is_silent():
    chip = recorded(epochs("120000"))
    assert chip.host_read(4096, 9600, 1.1) == epochs("120000")[:48]
    assert chip.host_read(4096, 9600, 2.0) == epochs("120000")[48:]
    assert chip.host_read(4096, 9600, 99.0) == b""


def test_epochs_pass_unheard_while_the_supply_is_off():
    chip = recorded(epochs("120000", "120001"))
    chip.power_off(0.5)
    chip.power_on(1.5)
    assert chip.host_read(4096, 9600, 9.0) == epochs("120001")


def test_a_faster_or_fuller_log_keeps_in_step():
    filler = sentence("GPGSV," + "1," * 30) * 20
    data = b"".join(epochs(f"1200{tenth / 10:04.1f}") + filler for tenth in range(0, 200, 2))
    fixes = play(data)
    assert len(fixes) >= 20
    assert len({edge_s - round(fix.gps_time_s) for edge_s, fix in fixes.items()}) == 1


@pytest.mark.parametrize(("seconds", "date"), [(3, "311226"), (4, "311216")])
def test_a_faster_log_plays_the_epochs_on_the_second_through_midnight(seconds, date):
    before = epochs(*(f"2359{57 + tenth / 10:.1f}" for tenth in range(10 * seconds)), date=date)
    after = epochs(*(f"00000{tenth / 10}" for tenth in range(21)), date=f"0101{int(date[4:]) + 1}")
    fixes = play(before + after)
    assert list(fixes) == list(range(1, seconds + 4))
    assert len({fix.gps_time_s - edge_s for edge_s, fix in fixes.items()}) == 1


def test_stamps_on_the_half_second_are_all_played():
    assert list(play(epochs(*(f"12000{second}.5" for second in range(5))))) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("fraction", ["", ".998"])
@pytest.mark.parametrize(("leap", "date"), [((), "311226"), (("235960",), "311216")])
def test_midnight_and_leap_seconds_take_a_second_each(fraction, leap, date):
    before = epochs(*(time + fraction for time in ("235958", "235959", *leap)), date=date)
    after = epochs("000000" + fraction, "000001" + fraction, date=f"0101{int(date[4:]) + 1}")
    assert list(play(before + after)) == list(range(1, 5 + len(leap)))


@pytest.fixture
def bench_of(tmp_path):
    def config(data):
        (tmp_path / "sky.log").write_bytes(data)
        return load_bench(world="table", gnss={"backend": "log", "log": str(tmp_path / "sky.log")})

    return config


def test_a_log_with_nothing_to_play_is_refused(bench_of):
    with pytest.raises(InputError, match=r"no time-stamped GGA.* no NMEA sentence"):
        Bench(bench_of(b"hello\n"))


def test_the_size_limit_holds_for_what_a_log_unpacks_to(bench_of, monkeypatch):
    monkeypatch.setattr(playback, "MAX_LOG_BYTES", 10_000)
    with pytest.raises(InputError, match="over 10,000 bytes"):
        Bench(bench_of(gzip.compress(epochs("120000") * 100)))


SIX = [f"12000{second}" for second in range(6)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
@pytest.mark.parametrize(
    "start",
    [bytes(5001), framed(b"\xa8" + bytes(58)) * 9, b"\xff\xfe" + random.Random(1).randbytes(999)],
    ids=["zeros", "binary", "noise"],
)
def test_whatever_comes_first_the_text_is_played(start, encoding, pack):
    assert list(play(pack(start + epochs(*SIX).decode().encode(encoding)))) == [1, 2, 3, 4, 5, 6]


def test_a_log_that_turns_to_binary_before_its_first_fix_plays_the_binary():
    data = gga(fix="0,00") + Rig(binary=True).settle().listen(5)
    assert list(play(data)) == [1, 2, 3, 4, 5]


def test_the_date_from_zda_survives_thinning():
    times = [f"1200{tenth / 10:04.1f}" for tenth in range(0, 51, 2)]
    data = b"".join(zda(time) * time.endswith(".0") + gga(time) for time in times)
    assert list(play(data)) == [2, 3, 4, 5, 6]  # The first epoch waits to see if RMC comes.


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (epochs(*SIX[:4]), None),
        (b"".join(zda(time) + gga(time) for time in SIX), None),
        (epochs(*SIX[:3]), "four fixes in a row"),
        (b"".join(gga(time, heights="3e5,M,0") + rmc(time) for time in SIX), "cannot be read"),
        (b"".join(gga(time, heights="300000,M,0") + rmc(time) for time in SIX), "fit an orbit"),
        (b"".join(gga(time, fix="1,03") + rmc(time) for time in SIX), "is 3, and 4"),
        (b"".join(map(gga, SIX)), "no RMC or ZDA"),
    ],
    ids=["enough", "zda", "short", "unreadable", "frozen", "few satellites", "undated"],
)
def test_a_log_is_warned_of_exactly_when_it_gives_no_position(bench_of, data, why):
    config = bench_of(data)
    with Bench(config) as bench:
        bench.start_flight()
        bench.advance(9)
        assert any(record.x != NO_POSITION for record in bench.records) == (why is None)
    warnings = [warning for warning in config.warnings() if "gives no position" in warning]
    assert [why in warning for warning in warnings] == ([True] if why else [])


@pytest.mark.parametrize(
    ("name", "count"), [("haicom-305N", 67), ("ublox-neo-m9n-nmea", 61), ("skytraq-fix", 11)]
)
def test_real_logs_stay_in_step_with_their_pulses(name, count):
    fixes = play(outside_data(f"nmea/{name}.log").read_bytes())
    assert len(fixes) >= count
    assert len({edge_s - round(fix.gps_time_s) for edge_s, fix in fixes.items()}) == 1
