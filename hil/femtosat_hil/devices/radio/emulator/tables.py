"""What the emulated Si4455 knows by heart: its commands, properties, currents and timings."""

from enum import IntEnum
from typing import NamedTuple


class Command(IntEnum):
    NOP = 0x00
    PART_INFO = 0x01
    POWER_UP = 0x02
    FUNC_INFO = 0x10
    SET_PROPERTY = 0x11
    GET_PROPERTY = 0x12
    GPIO_PIN_CFG = 0x13
    GET_ADC_READING = 0x14
    FIFO_INFO = 0x15
    PACKET_INFO = 0x16
    EZCONFIG_CHECK = 0x19
    GET_INT_STATUS = 0x20
    GET_PH_STATUS = 0x21
    GET_MODEM_STATUS = 0x22
    GET_CHIP_STATUS = 0x23
    START_TX = 0x31
    START_RX = 0x32
    REQUEST_DEVICE_STATE = 0x33
    CHANGE_STATE = 0x34


class Error(IntEnum):
    BAD_COMMAND = 0x10
    BAD_ARGUMENT = 0x11
    BUSY = 0x12
    WRONG_STATE = 0x13
    BAD_PATCH = 0x30
    BOOT_MODE = 0x31
    BAD_PROPERTY = 0x40


class CommandError(Exception):
    """The chip drops the command and reports `code`."""

    def __init__(self, code: Error, reason: str) -> None:
        super().__init__(reason)
        self.code = code


# These need no CTS, and their data moves in the opcode's own frame.
READ_CMD_BUFF, WRITE_TX_FIFO, READ_RX_FIFO = 0x44, 0x66, 0x77
FRR_READS = (0x50, 0x51, 0x53, 0x57)

PATCH_FIRST = 0x04
PATCH_COMMANDS = (PATCH_FIRST, 0x05, *range(0xE0, 0xF0))

# OFF is ours: the chip has no number for shutdown.
OFF, SLEEP, SPI_ACTIVE, READY, READY2, TX_TUNE, RX_TUNE, TX, RX = range(9)

SUPPLY_V = 3.3
LATCH_UP_A = 0.1
CURRENT_A = {
    OFF: 30e-9,
    SPI_ACTIVE: 1.35e-3,
    READY: 1.8e-3,
    READY2: 1.8e-3,
    TX_TUNE: 6.9e-3,
    RX_TUNE: 6.5e-3,
    RX: 10e-3,
}

TO_TX_S = {SPI_ACTIVE: 500e-6, READY: 150e-6, READY2: 150e-6, TX_TUNE: 75e-6}
TO_RX_S = {SPI_ACTIVE: 330e-6, READY: 130e-6, READY2: 130e-6, RX_TUNE: 75e-6}
TURN_AROUND_S = 150e-6
COMMAND_S = 20e-6
SHORTEST_RESET_S = 10e-6
SHORTEST_GAP_S = 500e-6
FASTEST_CLOCK_HZ = 10e6


def transmit_current_a(power_dbw: float) -> float:
    """Linear in output power, through 18 mA at +10 dBm and 30 mA at +13 dBm."""
    return 6e-3 + 1.2 * 10 ** (power_dbw / 10)


Properties = dict[tuple[int, int], int]
"""By group and index."""


def _run(group: int, first: int, values: str) -> Properties:
    return {(group, first + i): value for i, value in enumerate(bytes.fromhex(values))}


INT_CTL, FRR_CTL, SYNC, PA, EZCONFIG, MATCH, FREQ_CONTROL = 0x01, 0x02, 0x11, 0x22, 0x24, 0x30, 0x40

_COMMON_PROPERTIES = (
    _run(INT_CTL, 0, "04 00 00 04")
    | _run(FRR_CTL, 0, "01 02 09 00")
    | _run(SYNC, 0, "01 2D D4 2D D4")
    | _run(PA, 1, "7F")
    | _run(EZCONFIG, 0, "02")
    | _run(EZCONFIG, 3, "40")
    | _run(FREQ_CONTROL, 0, "3C 08 00 00 00 00")
)
_B1_PROPERTIES = (
    _run(PA, 2, "00 5D 00 23") | _run(MATCH, 0, "00" * 12) | _run(FREQ_CONTROL, 6, "20 FF")
)

SYNC_AFTER_ARRAY = _run(SYNC, 0, "03 58 F3 3F B8")
"""Four bytes, 1A CF FC 1D on the air: each register is sent least significant bit first."""


class Silicon(NamedTuple):
    """How the revisions differ."""

    is_c2: bool
    part_info: bytes
    firmware: bytes
    """The first three bytes of FUNC_INFO."""
    firmware_build: bytes
    """What follows FUNC in that reply."""
    reset_s: float
    first_transfer_s: float
    """The longest that nSEL may stay low the first time after a reset."""
    power_up_s: float
    patched_power_up_s: float
    sleep_a: float
    properties: Properties


REVISIONS = {
    "B1": Silicon(
        is_c2=False,
        part_info=bytes.fromhex("11 4455 00 000D 00 03 00"),
        firmware=bytes.fromhex("03 00 0D"),
        firmware_build=bytes.fromhex("00 000006D3"),
        reset_s=5e-3,
        first_transfer_s=float("inf"),
        power_up_s=5e-3,
        patched_power_up_s=5e-3,
        sleep_a=50e-9,
        properties=_COMMON_PROPERTIES | _B1_PROPERTIES,
    ),
    "C2": Silicon(
        is_c2=True,
        part_info=bytes.fromhex("22 4455 00 0000 00 06"),
        firmware=bytes(3),
        firmware_build=b"",
        reset_s=14e-3,
        first_transfer_s=4e-3,
        power_up_s=15e-3,
        patched_power_up_s=26e-3,
        sleep_a=40e-9,
        properties=_COMMON_PROPERTIES,
    ),
}
