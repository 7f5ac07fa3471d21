"""The Si4455. A real one transmits only if the bench file allows it."""

import pytest

from femtosat_drivers.si4455 import FIFO_BYTES, FRAME_BYTES, UnderflowError
from femtosat_drivers.si4455_commands import ChipFlag, Opcode, PacketFlag, Revision, State
from femtosat_hil.bench import Bench
from femtosat_hil.conformance.support import (
    misuse,
    on_the_table,
    skipping_if_not_allowed,
    unconfirmed,
)
from femtosat_hil.devices.radio.handshake import (
    RadioPort,
    require_configuration,
    require_permission_to_transmit,
)

pytestmark = on_the_table

KEEP_ALL = 0xFF, 0xFF, 0xFF
BAD_COMMAND, BAD_PROPERTY = 0x10, 0x40
FRR_CTL, CHIP_PENDING_MODE = 0x02, 8
THEN_READY = State.READY << 4


@pytest.fixture
def booted(bench: Bench) -> RadioPort:
    """Reset, and no more."""
    port = RadioPort(bench.board)
    port.reset()
    return port


@pytest.fixture
def ready(bench: Bench) -> RadioPort:
    """Configured and in READY, with empty FIFOs and no flags pending."""
    with skipping_if_not_allowed():
        require_configuration(bench.config.radio)
    bench.radio.start()
    port = RadioPort(bench.board)
    port.ask(Opcode.CHANGE_STATE, State.READY)
    port.ask(Opcode.FIFO_INFO, 0b11)
    port.ask(Opcode.GET_INT_STATUS, 0, 0, 0)
    return port


@pytest.fixture
def transmitter(bench: Bench, ready: RadioPort) -> RadioPort:
    with skipping_if_not_allowed():
        require_permission_to_transmit(bench.config.radio)
    return ready


def state(port: RadioPort) -> int:
    return port.ask(Opcode.REQUEST_DEVICE_STATE, reply_bytes=1)[0] & 0x0F


def chip_flags(port: RadioPort, *clear: int) -> int:
    return port.ask(Opcode.GET_INT_STATUS, *clear, reply_bytes=8)[6]


def last_error(port: RadioPort) -> int:
    return port.ask(Opcode.GET_CHIP_STATUS, 0xFF, reply_bytes=3)[2]


def fill(port: RadioPort, count: int) -> None:
    port.transfer(bytes([Opcode.WRITE_TX_FIFO, *range(count)]))


def send_what_is_there(bench: Bench, port: RadioPort, length: int) -> None:
    config = bench.radio.config
    padding = bytes(2 if config.revision is Revision.C2 else 0)
    port.ask(Opcode.START_TX, config.channel, THEN_READY, 0, length, *padding)
    bench.advance(2 * (length + 32) * 8 / config.bit_rate + 0.01)


def test_it_names_its_part_before_power_up(booted: RadioPort) -> None:
    info = booted.ask(Opcode.PART_INFO, reply_bytes=8)
    assert info[1:3] == b"\x44\x55"
    assert info[7] in tuple(Revision)


@unconfirmed
def test_the_chip_revision_goes_with_the_rom(booted: RadioPort) -> None:
    info = booted.ask(Opcode.PART_INFO, reply_bytes=8)
    assert (info[0], info[7]) in ((0x11, Revision.B1), (0x22, Revision.C2))


def test_a_reply_can_be_read_again_and_wraps_at_16(booted: RadioPort) -> None:
    info = booted.ask(Opcode.PART_INFO, reply_bytes=8)
    again = booted.reply(24)
    assert again[:8] == again[16:] == info


@unconfirmed
def test_a_reset_chip_reports_the_boot_image(booted: RadioPort) -> None:
    assert booted.ask(Opcode.FUNC_INFO, reply_bytes=6)[5] == 0


def test_a_configured_chip_reports_the_main_image(ready: RadioPort) -> None:
    assert ready.ask(Opcode.FUNC_INFO, reply_bytes=6)[5] == 1


def test_a_wrong_array_checksum_is_refused(bench: Bench, ready: RadioPort) -> None:
    ready.reset()
    commands = bench.radio.config.commands
    check = next(command for command in commands if command[0] == Opcode.EZCONFIG_CHECK)
    for command in commands[: commands.index(check)]:
        ready.ask(*command)
    assert ready.ask(*check[:2], check[2] ^ 1, reply_bytes=1) == b"\x01"


@unconfirmed
def test_a_second_array_check_is_in_the_wrong_state(ready: RadioPort) -> None:
    assert ready.ask(Opcode.EZCONFIG_CHECK, 0, 0, reply_bytes=1) == b"\x02"


@unconfirmed
def test_any_transfer_wakes_it(bench: Bench, ready: RadioPort) -> None:
    ready.transfer(bytes([Opcode.CHANGE_STATE, State.SLEEP]))
    bench.advance(0.005)
    assert state(ready) == State.SPI_ACTIVE


def test_it_goes_from_ready_to_listening(bench: Bench, ready: RadioPort) -> None:
    assert state(ready) in (State.READY, State.READY2)
    ready.ask(Opcode.START_RX, 0, 0, 0, FRAME_BYTES, 0, State.RX, State.RX)
    bench.advance(0.002)
    assert state(ready) == State.RX


def test_fifo_info_counts_and_empties(ready: RadioPort) -> None:
    fill(ready, 10)
    assert tuple(ready.ask(Opcode.FIFO_INFO, 0, reply_bytes=2)) == (0, FIFO_BYTES - 10)
    ready.ask(Opcode.FIFO_INFO, 1)
    assert tuple(ready.ask(Opcode.FIFO_INFO, 0, reply_bytes=2)) == (0, FIFO_BYTES)


@unconfirmed
@misuse("TX FIFO overflowed")
def test_overfilling_the_fifo_raises_a_flag(ready: RadioPort) -> None:
    fill(ready, FIFO_BYTES)
    fill(ready, 1)
    assert chip_flags(ready, 0, 0, 0) & ChipFlag.FIFO_UNDERFLOW_OVERFLOW


@unconfirmed
@misuse("no property 12:0B")
def test_the_fifo_thresholds_are_not_properties(ready: RadioPort) -> None:
    ready.ask(Opcode.GET_PROPERTY, 0x12, 1, 0x0B)
    assert last_error(ready) == BAD_PROPERTY


@misuse("no such command")
def test_an_unknown_command_is_flagged_until_a_zero_clears_it(ready: RadioPort) -> None:
    ready.ask(0x4F)
    assert last_error(ready) == BAD_COMMAND
    assert chip_flags(ready, 0, 0, 0) & ChipFlag.CMD_ERROR
    assert not chip_flags(ready, 0, 0, 0) & ChipFlag.CMD_ERROR


@unconfirmed
@misuse("no such command")
def test_ones_keep_a_flag_and_no_arguments_clear_it(ready: RadioPort) -> None:
    ready.ask(0x4F)
    seen = [chip_flags(ready, *clear) & ChipFlag.CMD_ERROR for clear in (KEEP_ALL, (), KEEP_ALL)]
    assert seen == [ChipFlag.CMD_ERROR, ChipFlag.CMD_ERROR, 0]


@unconfirmed
@misuse("no such command")
def test_a_fast_register_read_clears_nothing(ready: RadioPort) -> None:
    ready.ask(Opcode.SET_PROPERTY, FRR_CTL, 1, 0, CHIP_PENDING_MODE)
    ready.ask(0x4F)
    for _ in range(2):
        assert ready.transfer(bytes([Opcode.FRR_A_READ, 0]))[1] & ChipFlag.CMD_ERROR


@unconfirmed
def test_the_supply_reading_has_the_si446x_scale(ready: RadioPort) -> None:
    raw = int.from_bytes(ready.ask(Opcode.GET_ADC_READING, 0x08, 0, reply_bytes=4)[2:])
    assert 3 * raw / 1280 == pytest.approx(3.3, abs=0.3)


def test_a_short_frame_is_sent_and_the_chip_returns_to_ready(
    bench: Bench, transmitter: RadioPort
) -> None:
    fill(transmitter, 32)
    send_what_is_there(bench, transmitter, 32)
    assert transmitter.ask(Opcode.GET_PH_STATUS, 0, reply_bytes=1)[0] & PacketFlag.PACKET_SENT
    assert state(transmitter) in (State.READY, State.READY2)


@unconfirmed
@misuse("FIFO ran dry")
def test_running_dry_raises_a_flag_and_stops_the_frame(
    bench: Bench, transmitter: RadioPort
) -> None:
    fill(transmitter, 32)
    send_what_is_there(bench, transmitter, FRAME_BYTES)
    flags = transmitter.ask(Opcode.GET_INT_STATUS, 0, 0, 0, reply_bytes=8)
    assert flags[6] & ChipFlag.FIFO_UNDERFLOW_OVERFLOW
    assert not flags[2] & PacketFlag.PACKET_SENT
    assert state(transmitter) != State.TX


@unconfirmed
@misuse("FIFO ran dry")
@pytest.mark.usefixtures("transmitter")
def test_a_frame_longer_than_the_fifo_can_be_streamed(bench: Bench) -> None:
    """The downlink depends on this. A busy host may be late to the FIFO, so it has many tries."""
    for _ in range(20):
        try:
            bench.radio.send(bytes(range(FRAME_BYTES)), bench.radio.config.channel)
        except UnderflowError:
            continue
        return
    pytest.fail("every try ran dry")
