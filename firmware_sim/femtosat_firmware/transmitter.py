"""The radio as the downlink needs it: one frame at a time, asleep in between, reset when stuck."""

from collections.abc import Callable

from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.si4455 import Si4455, UnderflowError
from femtosat_firmware import reed_solomon
from femtosat_firmware.frame import randomise
from femtosat_firmware.health import RETRIES, Health
from femtosat_firmware.settings import DownlinkSettings

_FRAME_BITS = 8 * (8 + 4 + 255)
"""Preamble, marker and codeword."""
_CHECK_INTERVAL_S = 60


class Transmitter:
    def __init__(self, board: Board, settings: DownlinkSettings, satellite: int) -> None:
        config = settings.radio
        self._shutdown = board.radio_shutdown
        self._radio = (
            None if config is None else Si4455(board.radio, self._shutdown, board.clock, config)
        )
        self.frame_s = _FRAME_BITS / config.bit_rate if config else 0.0
        # Neighbouring ids take different time slots first, then different channels.
        self._channel = satellite // settings.time_slots % settings.channels
        self._channel += config.channel if config else 0
        self.health = Health(self._start)
        self.frames_sent = 0
        self.underflows = 0
        self.awake = False
        if config is None:
            self.health.switch_off()  # SDN is high from reset, and stays so.

    def maintain(self, tick: int) -> None:
        """Once a second. A sleeping radio is checked too, since a latch-up drains the battery."""
        if self._radio is None:
            return
        if not self.health.usable:
            self.health.revive()
        elif tick % _CHECK_INTERVAL_S == 0:
            try:
                self._radio.state()
            except DeviceError:
                self._broke()

    def send(self, read: Callable[[int, int], bytes]) -> bool:
        """Send the codeword that `read(offset, count)` yields. False if it did not all leave."""
        if self._radio is None or not self.health.usable:
            return False
        self.awake = True
        try:
            self._radio.transmit(lambda at, count: randomise(read(at, count), at), self._channel)
        except UnderflowError:
            self.underflows += 1
            if self._radio.wedged:
                self._broke()  # So that the reset is counted, and made where a slot has time.
            else:
                self.health.failed()
            return False
        except DeviceError:
            self._broke()
            return False
        self.frames_sent += 1
        if self.health.suspect:
            self.health.worked()
        return True

    def send_packet(self, packet: bytes) -> bool:
        """Send a packet that is not in flash, and so has this one chance."""
        codeword = packet + reed_solomon.parity(packet)
        return any(self.send(lambda at, count: codeword[at : at + count]) for _ in range(RETRIES))

    def sleep(self) -> None:
        self.awake = False
        if self._radio is not None and self.health.usable:
            try:
                self._radio.sleep()
            except DeviceError:
                self._broke()

    def shut_down(self) -> None:
        self.health.drive(self._shutdown, True)
        self.health.switch_off()

    def _start(self) -> None:
        assert self._radio is not None
        self._radio.start()

    def _broke(self) -> None:
        self.health.drive(self._shutdown, True)
        self.health.broke()
