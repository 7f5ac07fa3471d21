"""The modes of the emulated Si4455's pins, and the levels that follow from them."""

from collections.abc import Iterator
from enum import IntEnum

from femtosat_hil.devices.radio.emulator.tables import RX, TX


class Mode(IntEnum):
    TRISTATE = 1
    DRIVE0 = 2
    DRIVE1 = 3
    INPUT = 4
    CTS = 8
    INV_CTS = 9
    SDO = 11
    TX_STATE = 32
    RX_STATE = 33
    NIRQ = 39


_NIRQ, _SDO = 4, 5
_AFTER_RESET = (Mode.TRISTATE, Mode.CTS, Mode.TRISTATE, Mode.TRISTATE, Mode.NIRQ, Mode.SDO)
_NIRQ_MODES = (Mode.TRISTATE, Mode.DRIVE0, Mode.DRIVE1, Mode.INPUT, Mode.NIRQ)
_LEVEL, _PULL_UP, _MODE_BITS = 0x80, 0x40, 0x3F


class Pins:
    """GPIO0 to GPIO3, nIRQ and SDO. Only the last two are wired to the board."""

    def __init__(self) -> None:
        self._settings = bytes(_AFTER_RESET)

    @property
    def nirq_mode(self) -> int:
        return self._settings[_NIRQ] & _MODE_BITS

    def configure(self, frame: bytes, state: int, interrupting: bool) -> bytes:
        """GPIO_PIN_CFG, whose reply has each pin's level and setting."""
        asked = frame[1:8].ljust(7, b"\0")
        self._settings = bytes(
            new & ~_LEVEL if new & _MODE_BITS else old
            for new, old in zip(asked[:6], self._settings, strict=True)
        )
        levels = (_LEVEL * _is_high(each, state, interrupting) | each for each in self._settings)
        return bytes(levels) + asked[6:]

    def unmodelled(self, frame: bytes) -> Iterator[str]:
        """What the GPIO_PIN_CFG just carried out asked for in vain."""
        modes = [setting & _MODE_BITS for setting in frame[1:7].ljust(6, b"\0")]
        if modes[_NIRQ] not in (0, *_NIRQ_MODES):
            yield f"mode {modes[_NIRQ]} of the nIRQ pin"
        if modes[_SDO] not in (0, Mode.SDO):
            yield f"mode {modes[_SDO]} of the SDO pin"
        if not any(modes):  # It changes nothing, so it was sent for its reply.
            for pin, setting in enumerate(self._settings[:_NIRQ]):
                if setting & _MODE_BITS not in tuple(Mode):
                    yield f"the level of GPIO{pin} in mode {setting & _MODE_BITS}"


def _is_high(setting: int, state: int, interrupting: bool) -> bool:
    match setting & _MODE_BITS:
        case Mode.TRISTATE | Mode.INPUT:
            return bool(setting & _PULL_UP)
        case Mode.DRIVE1 | Mode.CTS:
            return True
        case Mode.TX_STATE:
            return state == TX
        case Mode.RX_STATE:
            return state == RX
        case Mode.NIRQ:
            return not interrupting
    return False
