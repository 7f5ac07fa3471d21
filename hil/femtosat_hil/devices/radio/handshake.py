"""The Si4455's handshake and nothing more, for asking what the driver never would."""

from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.si4455_commands import Opcode
from femtosat_drivers.si4455_diagnosis import no_cts
from femtosat_hil.devices.checks import NotAllowedError
from femtosat_hil.devices.radio.table import Radio

_CTS_POLLS = 100


def require_configuration(section: Radio) -> None:
    """A real radio that is to stay silent may do without a header."""
    if section.backend == "real" and section.header is None and not section.allow_transmit:
        raise NotAllowedError("set radio.header to the radio_config.h that WDS made")


def require_permission_to_transmit(section: Radio) -> None:
    if section.backend == "real" and not section.allow_transmit:
        raise NotAllowedError("fit a dummy load, then set radio.allow_transmit")


class RadioPort:
    def __init__(self, board: Board) -> None:
        self.transfer = board.radio.transfer
        self._board = board

    def reset(self) -> None:
        """Leaves the chip in its boot state."""
        self._board.radio_shutdown.set(True)
        self._board.clock.sleep(1e-3)
        self._board.radio_shutdown.set(False)
        self._board.clock.sleep(20e-3)

    def ask(self, *command: int, reply_bytes: int = 0) -> bytes:
        self.reply(0)
        self.transfer(bytes(command))
        return self.reply(reply_bytes)

    def reply(self, count: int) -> bytes:
        """Wait for CTS, and read the last command's reply."""
        for _ in range(_CTS_POLLS):
            miso = self.transfer(bytes([Opcode.READ_CMD_BUFF]) + bytes(1 + count))
            if miso[1] == 0xFF:
                return miso[2:]
            self._board.clock.sleep(0.5e-3)
        raise DeviceError(no_cts(miso))
