"""What a real Si4455 would do for a command, and the emulated one will not.

Each function takes a frame that the chip has accepted, and names the features that it asks for.
"""

from collections.abc import Callable, Iterator

from femtosat_hil.devices.radio.emulator import tables
from femtosat_hil.devices.radio.emulator.setup import Setup
from femtosat_hil.devices.radio.emulator.tables import Command

_FSK_PACKETS = (2, 3)
_LAST_FRR_MODE = 10
_TEMPERATURE, _GPIO_VOLTS = 0x10, 0x04


def _set_property(frame: bytes, setup: Setup) -> Iterator[str]:
    group, _, first = frame[1:4]
    values = {(group, index): value for index, value in enumerate(frame[4:], first)}
    if group == tables.FRR_CTL and max(values.values()) > _LAST_FRR_MODE:
        yield f"a fast response mode over {_LAST_FRR_MODE}"
    if group == tables.MATCH and any(values.values()):
        yield "packet matching"
    if values.get((tables.EZCONFIG, 0), _FSK_PACKETS[0]) not in _FSK_PACKETS:
        yield "changing to direct mode, a test signal or OOK"
    if not setup.configured:
        return  # The array will overwrite the rest.
    if group == tables.SYNC and not values.items() <= tables.SYNC_AFTER_ARRAY.items():
        yield "changing the sync word"
    if group == tables.PA:
        yield "changing the transmitter's power"
    if group == tables.FREQ_CONTROL:
        yield "changing the frequency by property"


def _get_property(frame: bytes, setup: Setup) -> Iterator[str]:
    if frame[1] == tables.FREQ_CONTROL and setup.configured:
        yield "reading the frequency that the array set"


def _get_adc_reading(frame: bytes, setup: Setup) -> Iterator[str]:
    if len(frame) > 1 and frame[1] & (_TEMPERATURE | _GPIO_VOLTS):
        yield "measuring the temperature or a GPIO's voltage"


def _packet_info(frame: bytes, setup: Setup) -> Iterator[str]:
    yield "variable-length reception (PACKET_INFO)"


def _start_rx(frame: bytes, setup: Setup) -> Iterator[str]:
    if len(frame) > 5 and frame[5] not in (0, tables.RX):
        yield "leaving RX when no preamble comes"


UNMODELLED: dict[int, Callable[[bytes, Setup], Iterator[str]]] = {
    Command.SET_PROPERTY: _set_property,
    Command.GET_PROPERTY: _get_property,
    Command.GET_ADC_READING: _get_adc_reading,
    Command.PACKET_INFO: _packet_info,
    Command.START_RX: _start_rx,
}
