import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femtosat_drivers.errors import DeviceError
from femtosat_drivers.si4455 import Revision, Si4455, State, UnderflowError
from femtosat_hil.devices.radio.configuration import synthetic_commands
from radio_rig import BYTE_S, MARKER, PAYLOAD, RadioRig


@pytest.fixture(params=["B1", "C2"])
def rig(request):
    rig = RadioRig(request.param).started()
    yield rig
    assert rig.violations == []


def test_the_constructor_touches_nothing_and_commands_wait_for_start():
    rig = RadioRig()
    rig.radio.sleep()
    with pytest.raises(DeviceError, match="call start"):
        rig.radio.send(PAYLOAD)
    assert (rig.traffic, rig.clock.time_s) == ([], 0)


def test_start_is_quick_and_leaves_the_chip_asleep(rig):
    assert rig.clock.time_s < 0.05
    assert rig.power_w() < 1e-6


def test_questions_do_not_leave_a_sleeping_chip_awake(rig):
    info = rig.radio.part_info()
    assert (info.part, info.rom_id) == (0x4455, rig.radio.config.revision)
    assert rig.power_w() < 1e-6
    assert rig.radio.state() is State.SPI_ACTIVE
    assert rig.power_w() < 1e-6


def damaged_array():
    commands = list(synthetic_commands(Revision.C2))
    commands[-2] = commands[-2][:-1] + b"\0"
    return tuple(commands)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"revision": Revision.B1}, "is revision C2 but its configuration is for B1"),
        ({"commands": damaged_array()}, r"refused its configuration array \(result 1\)"),
        ({"commands": synthetic_commands(Revision.C2)[64:]}, "refused a command"),
    ],
)
def test_a_wrong_configuration_fails_and_shuts_the_chip_down(config, message):
    rig = RadioRig(config=config)
    with pytest.raises(DeviceError, match=message):
        rig.radio.start()
    assert rig.power_w() == pytest.approx(30e-9 * 3.3)


def test_miso_stuck_high_is_not_taken_for_cts():
    class StuckHigh:
        def transfer(self, data):
            return b"\xff" * len(data)

    rig = RadioRig()
    with pytest.raises(DeviceError, match="part FFFF"):
        Si4455(StuckHigh(), rig.sdn, rig.clock, rig.radio.config).start()


@pytest.mark.parametrize("kind", ["dead", "no_cts"])
def test_start_gives_up_quickly_and_works_once_the_fault_ends(kind):
    rig = RadioRig()
    rig.fault(kind)
    with pytest.raises(DeviceError, match="no CTS"):
        rig.radio.start()
    assert rig.clock.time_s < 0.04
    rig.chip.end_fault(kind, rig.clock.time_s, None)
    rig.started().radio.send(PAYLOAD)
    assert ([frame.complete for frame in rig.air], rig.violations) == ([True], [])


def test_a_frame_is_read_in_order_in_small_chunks(rig):
    reads = []

    def read(offset, count):
        reads.append((offset, count))
        return PAYLOAD[offset : offset + count]

    rig.radio.transmit(read, channel=3)
    (frame,) = rig.air
    assert (frame.data, frame.channel, frame.complete) == (MARKER + PAYLOAD, 3, True)
    assert reads == [(offset, min(32, 255 - offset)) for offset in range(0, 255, 32)]
    assert 0 <= rig.clock.time_s - frame.end_s < 0.5e-3
    assert rig.radio.state() is State.READY


def test_frames_in_a_row_keep_the_gap_and_poll_once_a_chunk(rig):
    rig.radio.send(PAYLOAD)
    rig.traffic.clear()
    rig.radio.send(PAYLOAD)
    assert 1e-3 <= rig.air[1].start_s - rig.air[0].end_s < 1.5e-3
    assert [data[0] for data in rig.traffic].count(0x15) == 6
    assert len(rig.traffic) == 24


@given(
    length=st.integers(1, 255),
    bit_rate=st.sampled_from([500, 2400, 58_000, 128_000, 500_000]),
    preamble_bytes=st.integers(1, 32),
    clock_ratio=st.sampled_from([4, 20]),
    drift_ppm=st.sampled_from([-20_000, 0, 20_000]),
)
def test_any_length_leaves_whole_at_any_rate(
    length, bit_rate, preamble_bytes, clock_ratio, drift_ppm
):
    spi_hz = max(clock_ratio * bit_rate, 100e3)
    rig = RadioRig("B1", preamble_bytes, bit_rate=bit_rate, spi_hz=spi_hz).started()
    rig.clock.set_drift(drift_ppm)
    rig.radio.send(PAYLOAD[:length])
    rig.radio.send(PAYLOAD[-length:])
    assert [frame.data[4:] for frame in rig.air] == [PAYLOAD[:length], PAYLOAD[-length:]]
    assert rig.violations == []


def test_a_chip_far_slower_than_its_configuration_says_is_an_error():
    rig = RadioRig(bit_rate=9600, config={"bit_rate": 58_000}).started()
    with pytest.raises(DeviceError, match="did not finish a frame in time"):
        rig.radio.send(PAYLOAD)
    assert rig.radio.state() is State.READY


@pytest.mark.parametrize("late_offset", [96, 224])
def test_a_late_host_gets_an_underflow_and_can_send_again(late_offset):
    rig = RadioRig().started()

    def read(offset, count):
        rig.clock.sleep(0.012 if offset == late_offset else 0.004)
        return PAYLOAD[offset : offset + count]

    with pytest.raises(UnderflowError):
        rig.radio.transmit(read)
    rig.radio.send(PAYLOAD)
    assert [(frame.data[4:], frame.complete) for frame in rig.air] == [
        (PAYLOAD[:late_offset], False),
        (PAYLOAD, True),
    ]
    assert rig.violations == ["the TX FIFO ran dry in the middle of a frame"]


@pytest.mark.parametrize("bad_offset", [0, 32, 128])
def test_an_error_from_read_stops_the_frame_and_gets_through(rig, bad_offset):
    def read(offset, count):
        if offset == bad_offset:
            raise OSError("flash")
        return bytes(count)

    with pytest.raises(OSError, match="flash"):
        rig.radio.transmit(read)
    assert rig.radio.state() is State.READY
    assert not any(frame.complete for frame in rig.air)
    rig.radio.send(PAYLOAD)
    assert rig.air[-1].data == MARKER + PAYLOAD


def test_bad_arguments_put_nothing_on_the_air(rig):
    for call in (
        lambda: rig.radio.send(b""),
        lambda: rig.radio.send(bytes(256)),
        lambda: rig.radio.send(b"x", channel=256),
        lambda: rig.radio.transmit(lambda offset, count: b"short"),
    ):
        with pytest.raises(ValueError, match=r"frame|channel"):
            call()
    assert rig.air == []


def test_a_radio_that_may_not_transmit_does_not():
    rig = RadioRig(config={"allow_transmit": False}).started()
    with pytest.raises(DeviceError, match="allow_transmit"):
        rig.radio.send(PAYLOAD)
    assert rig.traffic == []


@pytest.mark.parametrize("kind", ["no_cts", "config_lost", "underflow", "latch_up", "dead"])
def test_a_fault_at_any_moment_of_a_frame_is_reported_in_time_and_recovered_from(kind):
    rig = RadioRig("B1").started()
    for after_s in [*np.arange(0, 0.6e-3, 20e-6), *np.arange(0.6e-3, 0.037, 0.7e-3)]:
        rig.air.clear()
        began_s = rig.clock.time_s
        rig.fault(kind, after_s)
        with pytest.raises(DeviceError) as error:
            rig.radio.send(PAYLOAD)
        assert rig.clock.time_s - began_s < 0.09
        assert isinstance(error.value, UnderflowError) == (kind == "underflow")
        rig.chip.end_fault(kind, rig.clock.time_s, None)
        if kind != "underflow":
            rig.radio.start()
        rig.radio.send(PAYLOAD)
        rig.radio.sleep()
        assert rig.air[-1].data == MARKER + PAYLOAD
        for frame in rig.air:
            assert (MARKER + PAYLOAD).startswith(frame.data)
            assert frame.complete == (len(frame.data) == 259)
    assert rig.violations == []


def test_state_notices_a_configuration_lost_in_sleep(rig):
    rig.fault("config_lost")
    with pytest.raises(DeviceError, match="lost its configuration"):
        rig.radio.state()


def test_frames_from_one_radio_are_received_by_another(rig):
    sender = RadioRig().started()
    payloads = [PAYLOAD, PAYLOAD[::-1], bytes(255)]
    for payload in payloads:
        sender.radio.send(payload, channel=2)
    for i, frame in enumerate(sender.air):
        rig.chip.hear(frame.data[4:], frame.start_s + 1, frame.channel, rssi_dbm=-90.5 - i)
    rig.radio.start_receive(channel=2)
    heard = [(rig.radio.receive(2.0), rig.radio.rssi_dbm) for _ in payloads]
    assert heard == [(payload, -90.5 - i) for i, payload in enumerate(payloads)]
    assert rig.radio.overflows == 0


@pytest.mark.parametrize("length", [1, 63, 64, 65])
def test_short_frames_are_received(rig, length):
    rig.radio.start_receive(length=length)
    rig.chip.hear(PAYLOAD[:length], rig.clock.time_s + 0.01, 0)
    assert rig.radio.receive(0.1) == PAYLOAD[:length]


def test_receive_times_out_on_silence_and_on_another_channel(rig):
    with pytest.raises(DeviceError, match="start_receive"):
        rig.radio.receive(0.1)
    rig.radio.start_receive()
    began_s = rig.clock.time_s
    rig.chip.hear(PAYLOAD, began_s + 0.01, channel=1)
    assert rig.radio.receive(0.1) is None
    assert rig.clock.time_s - began_s == pytest.approx(0.1, abs=1e-3)


def test_a_frame_that_has_begun_outlasts_the_timeout(rig):
    rig.radio.start_receive()
    rig.chip.hear(PAYLOAD, rig.clock.time_s + 1e-3, 0)
    assert rig.radio.receive(30 * BYTE_S) == PAYLOAD


@pytest.mark.parametrize("away_s", [0.012, 0.05])
def test_a_late_receiver_drops_the_frame_and_gets_the_next(rig, away_s):
    rig.radio.start_receive()
    rig.chip.hear(PAYLOAD, rig.clock.time_s + 1e-3, 0)
    rig.chip.hear(PAYLOAD[::-1], rig.clock.time_s + 0.06, 0)
    rig.clock.sleep(away_s)
    assert rig.radio.receive(0.1) == PAYLOAD[::-1]
    assert rig.radio.overflows == 1


@pytest.mark.parametrize("after_s", [0, 0.02])
def test_a_receiver_that_lost_its_configuration_says_so(rig, after_s):
    rig.radio.start_receive()
    rig.chip.hear(PAYLOAD, rig.clock.time_s + 1e-3, 0)
    rig.fault("config_lost", after_s)
    with pytest.raises(DeviceError, match="lost its configuration"):
        rig.radio.receive(0.05)
