"""The emulated Si4455's interrupt flags, as its commands and its nIRQ pin show them."""

from femtosat_hil.devices.radio.emulator import packets
from femtosat_hil.devices.radio.emulator.packets import Pending, Receiver, Transmitter
from femtosat_hil.devices.radio.emulator.setup import Setup
from femtosat_hil.devices.radio.emulator.tables import INT_CTL, RX


class Interrupts:
    def __init__(self, pending: Pending, transmitter: Transmitter, receiver: Receiver) -> None:
        self._pending = pending
        self._transmitter = transmitter
        self._receiver = receiver

    def take(self, keep: bytes, setup: Setup, state: int, now_s: float) -> bytes:
        """GET_INT_STATUS. Replies with pending then live, for the summary and each group."""
        ph = 0
        if self._transmitter.space(now_s) >= packets.THRESHOLD_BYTES:
            ph = packets.TX_FIFO_ALMOST_EMPTY
        if len(self._receiver.fifo) >= packets.THRESHOLD_BYTES:
            ph |= packets.RX_FIFO_ALMOST_FULL
        modem = packets.SYNC_DETECT if state == RX and self._receiver.current_rssi else 0
        chip = packets.CHIP_READY if setup.powered_up else 0
        pending = self._pending
        any_pending = (pending.ph > 0) | (pending.modem > 0) << 1 | (pending.chip > 0) << 2
        any_live = (ph > 0) | (modem > 0) << 1 | (chip > 0) << 2
        flags = bytes(
            (any_pending, any_live, pending.ph, ph, pending.modem, modem, pending.chip, chip)
        )
        pending.ph &= keep[0]
        pending.modem &= keep[1]
        pending.chip &= keep[2]
        return flags

    def enabled(self, setup: Setup) -> list[int]:
        """The flags of PH, MODEM and CHIP that are enabled both singly and by group."""
        groups = setup.properties[INT_CTL, 0]
        return [setup.properties[INT_CTL, 1 + i] if groups >> i & 1 else 0 for i in range(3)]

    def asserted(self, setup: Setup, now_s: float) -> bool:
        self._transmitter.space(now_s)  # Latches TX_FIFO_ALMOST_EMPTY if it is due.
        ph, modem, chip = self.enabled(setup)
        pending = self._pending
        return bool(pending.ph & ph or pending.modem & modem or pending.chip & chip)
