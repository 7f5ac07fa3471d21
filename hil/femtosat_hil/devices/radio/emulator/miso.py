"""The faults that come between the emulated Si4455's replies and the host."""

from femtosat_hil.devices.radio.emulator.tables import READ_CMD_BUFF

_CTS_PLACE = 1


class Miso:
    """The chip goes on obeying MOSI whatever is wrong here."""

    KINDS = ("miso_low", "miso_high", "blank_replies", "frozen_replies")

    def __init__(self) -> None:
        self.faults: set[str] = set()
        self.frozen_reply = b""
        self.misled = False
        """The last poll told the host something untrue."""

    def read(self, opcode: int, place: int, byte: int) -> int:
        """What the host gets for the `byte` that the chip has for this place in a frame."""
        is_poll = opcode == READ_CMD_BUFF
        seen = self._garbled(is_poll, place, byte)
        if is_poll:
            self.misled = place >= _CTS_PLACE and (self.misled or seen != byte)
        return seen

    def _garbled(self, is_poll: bool, place: int, byte: int) -> int:
        if "miso_low" in self.faults:
            return 0x00
        if "miso_high" in self.faults:
            return 0xFF
        if is_poll and place <= _CTS_PLACE:
            return byte
        if "blank_replies" in self.faults:
            return 0x00
        if is_poll and "frozen_replies" in self.faults:
            return self.frozen_reply[(place - _CTS_PLACE - 1) % len(self.frozen_reply)]
        return byte
