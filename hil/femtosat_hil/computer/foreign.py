"""What every host of other people's software shares: each boot is one call of a function."""

from femtosat_drivers.board import Board
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.execution import Execution
from femtosat_hil.computer.hosting import Ended, Machine

OTHER_SOFTWARE = "other_software"


class ForeignSoftware:
    has_watchdog = True
    runs_in_our_process = False

    def __init__(self, name: str, hang_limit_s: float) -> None:
        self.name = name
        self.hang_limit_s = hang_limit_s
        self.facts: dict[str, float] = {}
        """What a Pi would know by itself, such as the date. A trace keeps them for replay."""

    @property
    def identity(self) -> object:
        return {OTHER_SOFTWARE: self.name, **self.facts}

    def main(self, board: Board, console: Console) -> None:
        """One boot, from start to end."""
        raise NotImplementedError

    def boot(self, board: Board, machine: Machine) -> "ForeignBoot":
        return ForeignBoot(self.execution(board, machine.clock, machine.console), machine)

    def execution(self, board: Board, clock: VirtualClock, console: Console) -> Execution:
        limit_s = self.hang_limit_s if self.runs_in_our_process else None
        return Execution(lambda gated: self.main(gated, console), board, clock, console, limit_s)

    def close(self) -> None:
        pass


class ForeignBoot:
    def __init__(self, execution: Execution, machine: Machine) -> None:
        self._execution = execution
        self._machine = machine
        self._last_mark: tuple[str, ...] = ("done",)

    def run_until(self, time_s: float) -> None:
        """It is paused at exactly that time, in whichever board call it is making."""
        clock = self._machine.clock
        if clock.time_s >= time_s:
            return
        clock.call_at(time_s, self._execution.pause)
        try:
            self._execution.resume()
        except Ended as ending:
            if ending.error is not None:
                self._last_mark = "crash", repr(ending.error)
            raise

    def shut_down(self) -> None:
        pass

    def close(self) -> None:
        self._execution.close()
        self._machine.tell(*self._last_mark)
