"""The Si4455's command set, under the names of its API guide."""

from enum import IntEnum, IntFlag


class Opcode(IntEnum):
    NOP = 0x00
    PART_INFO = 0x01
    POWER_UP = 0x02
    PATCH_IMAGE = 0x04
    PATCH_ARGS = 0x05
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
    READ_CMD_BUFF = 0x44
    FRR_A_READ = 0x50
    FRR_B_READ = 0x51
    FRR_C_READ = 0x53
    FRR_D_READ = 0x57
    WRITE_TX_FIFO = 0x66
    """Until EZCONFIG_CHECK has passed, this writes the configuration array."""
    READ_RX_FIFO = 0x77


class State(IntEnum):
    SLEEP = 1
    SPI_ACTIVE = 2
    READY = 3
    READY2 = 4
    TX_TUNE = 5
    RX_TUNE = 6
    TX = 7
    RX = 8


class Revision(IntEnum):
    """By the ROMID that PART_INFO reports."""

    B1 = 3
    C2 = 6


class PacketFlag(IntFlag):
    PACKET_SENT = 0x20


class ChipFlag(IntFlag):
    CHIP_READY = 0x04
    CMD_ERROR = 0x08
    FIFO_UNDERFLOW_OVERFLOW = 0x20
