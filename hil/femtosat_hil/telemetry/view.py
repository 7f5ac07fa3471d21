"""The flight's records and housekeeping, from whichever source its software allows."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from femtosat_drivers.errors import InputError
from femtosat_firmware.housekeeping import STATE_FIELDS
from femtosat_firmware.record import Record
from femtosat_hil.computer.processor import Computer
from femtosat_hil.config.loader import did_you_mean
from femtosat_hil.devices.flash.emulator.m25p64 import M25P64Emulator
from femtosat_hil.telemetry.flash_watch import FlashWatch

if TYPE_CHECKING:
    from femtosat_hil.telemetry.decoder import Decoded


class Row(dict[str, Any]):
    """One row of a table of the decoder's. What is missing is NaN, NaT or empty text."""

    def __missing__(self, name: str) -> Any:
        raise KeyError(f"there is no column {name!r}; {did_you_mean(name, self)}")


class Telemetry:
    """Ours has a debug port. Of other software there is only what the decoder finds in flash."""

    def __init__(
        self,
        computer: Computer,
        flash: M25P64Emulator | None,
        read_real_flash: Callable[[], bytes],
        start_gps_s: int,
    ) -> None:
        self.flash_watch: FlashWatch | None = None
        """Set while the software is not ours."""
        self.downlink: bytearray | None = bytearray()
        """All that the stations have heard; None if that is being kept elsewhere."""
        self._computer = computer
        self._flash = flash
        self._read_real_flash = read_real_flash
        self._start_gps_s = start_gps_s
        self._records: list[Record] = []
        self._decoded: dict[str, tuple[bytes, Decoded]] = {}

    def follow(self, *, from_outside: bool) -> None:
        if from_outside != bool(self.flash_watch):
            self.flash_watch, self._records = FlashWatch() if from_outside else None, []
        if self.flash_watch and self._flash:  # A test may have loaded an image.
            self.flash_watch.look(self._flash.memory, self._computer.clock.time_s)

    def hear(self, data: bytes | None) -> None:
        if data and self.downlink is not None:
            self.downlink += data

    def flash_image(self) -> bytes | bytearray:
        """An emulated chip's is the live array, so copy what is to be kept."""
        if self._flash:
            return self._flash.memory
        if self._computer.started:
            raise InputError("a real flash cannot be read under the software; stop_flight() first")
        return self._read_real_flash()

    def look_at_flash(self) -> FlashWatch | None:
        if watch := self.flash_watch:
            sectors = self._flash.take_written_sectors() if self._flash else None
            if watch.look(self.flash_image(), self._computer.clock.time_s, sectors):
                self._records = []
        return watch

    def records(self) -> list[Record]:
        if watch := self.look_at_flash():
            self._records = self._records or watch.records
        else:
            fresh = self._computer.ledger.packed_records(len(self._records))
            self._records += map(Record.unpack, fresh)
        return self._records.copy()

    @property
    def is_hidden(self) -> bool:
        """Other software's is only in the flash, and a real one cannot be read while it flies."""
        return bool(self.flash_watch) and not self._flash and self._computer.started

    def status(self) -> dict[str, int]:
        """The latest housekeeping, in counts; empty if there is none."""
        if watch := self.look_at_flash():
            return watch.last_status
        flight = self._computer.flight
        return flight.recorder.status() if flight else {}

    def last_record(self) -> Record | None:
        watch = self.look_at_flash()
        return watch.last_record if watch else self._computer.ledger.last_record()

    def housekeeping(self) -> dict[str, int | str]:
        return in_words(counts) if (counts := self.status()) else {}

    def latest_record(self) -> Row:
        from femtosat_hil.telemetry import decoder

        record, satellite = self.last_record(), self._computer.satellite_id()
        near_gps_day = int(self._near_gps_s() // 86_400)
        return Row(decoder.record_row(record, satellite, near_gps_day))

    def latest_housekeeping(self) -> Row:
        from femtosat_hil.telemetry import decoder

        return Row(decoder.status_row(self.status()))

    def stored(self) -> "Decoded":
        return self._decode(self.flash_image(), "flash")

    def received(self) -> "Decoded":
        return self._decode(self.downlink or b"", "raw")

    def _near_gps_s(self) -> float:
        return self._start_gps_s + self._computer.clock.time_s / 2

    def _decode(self, data: bytes | bytearray, form: str) -> "Decoded":
        from femtosat_hil.telemetry import decoder

        if form not in self._decoded or self._decoded[form][0] != data:
            kept = bytes(data)
            self._decoded[form] = kept, decoder.decode(kept, form, self._near_gps_s())
        return self._decoded[form][1]


def in_words(status: Mapping[str, int]) -> dict[str, int | str]:
    """Housekeeping with each choice, such as a device's state, by its name."""
    return {field.name: _word(field.labels, status[field.name]) for field in STATE_FIELDS}


def _word(labels: tuple[str, ...], count: int) -> int | str:
    return labels[count] if 0 <= count < len(labels) else count
