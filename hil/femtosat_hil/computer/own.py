"""Hosts our own flight software, a whole second at a time, with its debug port connected."""

from collections.abc import Callable
from dataclasses import dataclass

from femtosat_drivers.board import Board
from femtosat_drivers.errors import InputError
from femtosat_firmware.flight import FlightSoftware
from femtosat_firmware.sensors import Measurement
from femtosat_firmware.settings import Settings
from femtosat_hil.computer.hosting import Ended, Machine, Reset


@dataclass(frozen=True)
class OwnSoftware:
    identity: Settings
    has_watchdog = True

    def boot(self, board: Board, machine: Machine) -> "OwnBoot":
        return OwnBoot(board, self.identity, machine)

    def close(self) -> None:
        pass


class OwnBoot:
    def __init__(self, board: Board, settings: Settings, machine: Machine) -> None:
        self._machine = machine
        self._slips = self._dropped = 0
        self._enter(lambda: self._build(board, settings))

    def run_until(self, time_s: float) -> None:
        """Every second whose tick is before `time_s`; the last may end after it."""
        flight, machine = self.flight, self._machine
        while flight.time.tick_s < machine.clock.to_local(time_s):
            machine.tell("second")
            self._enter(flight.run_second)
            if machine.after_second:
                machine.after_second(flight)

    def shut_down(self) -> None:
        self._machine.tell("shut_down")
        self._enter(self.flight.shut_down)

    def close(self) -> None:
        pass

    def _build(self, board: Board, settings: Settings) -> None:
        ledger, from_local = self._machine.ledger, self._machine.clock.from_local
        self.flight = FlightSoftware(
            board, settings, lambda record, tick_s: ledger.note_record(record, from_local(tick_s))
        )

    def _enter(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Reset:
            self._leave()
            raise
        except BaseException as error:
            self._machine.tell("crash", repr(error))
            # The flight code reads no file, so these two come from the bench beneath it.
            if isinstance(error, Exception) and not isinstance(error, InputError | OSError):
                raise Ended(error) from None
            raise
        self._leave()

    def _leave(self) -> None:
        machine = self._machine
        machine.tell("done")
        slips, dropped = self.flight.time.slips, self.flight.recorder.dropped_records
        if slips != self._slips or dropped != self._dropped:
            time_s = machine.clock.time_s
            machine.ledger.note_trouble(time_s, slips - self._slips, dropped - self._dropped)
            self._slips, self._dropped = slips, dropped


def hang_task(software: FlightSoftware, task: str) -> None:
    """Make one task return without doing anything, as a wedged state machine would."""
    nothing = Measurement(None, None, None, [])
    owner, method = {
        "acquire": (software.sensors, "finish_second"),
        "navigate": (software.navigator, "begin_second"),
        "store": (software.recorder, "add"),
        "downlink": (software.downlink, "begin_second"),
    }[task]
    setattr(owner, method, lambda *_: nothing)
