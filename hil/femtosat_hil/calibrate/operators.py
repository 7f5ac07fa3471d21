"""Who turns and warms the board: a person at a terminal, or the emulated table itself."""

from typing import Protocol, TextIO

from femtosat_drivers.errors import DeviceError, InputError
from femtosat_hil.calibrate.poses import Pose
from femtosat_hil.world.table import TableWorld

_SWEEP_OFFSETS_K = (-20.0, -10.0, 10.0, 20.0, 0.0)
"""It ends at the room's temperature, for the steps that follow."""


class Operator(Protocol):
    def place(self, pose: Pose) -> None:
        """Return once the board lies so."""

    def next_temperature(self, points_taken: int, enough: bool) -> bool:
        """Return once the board is at another temperature; False to end the sweep instead."""

    def put_right(self, problem: str) -> None:
        """The last measurement was no good. Return when it is worth trying again."""

    def tell(self, news: str) -> None: ...


class Person:
    def __init__(self, answers: TextIO, prompts: TextIO) -> None:
        self._answers = answers
        self._prompts = prompts

    def place(self, pose: Pose) -> None:
        self._ask(f"Rest the board with {pose.name}, let go, and press Enter.")

    def next_temperature(self, points_taken: int, enough: bool) -> bool:
        which = "another temperature" if points_taken else "the first temperature"
        prompt = f"Without moving it, let the board settle at {which} and press Enter"
        prompt += ", or type done." if enough else "."
        while answer := self._ask(prompt):
            if answer == "done" and enough:
                return False
            self.tell("More points are needed." if answer == "done" else "That is not an answer.")
        return True

    def put_right(self, problem: str) -> None:
        self._ask(f"Not used: {problem}. Put that right and press Enter.")

    def tell(self, news: str) -> None:
        print(news, file=self._prompts, flush=True)

    def _ask(self, prompt: str) -> str:
        self.tell(prompt)
        answer = self._answers.readline()
        if not answer:
            raise InputError("standard input has ended; real sensors need someone to turn them")
        return answer.strip().lower()


class EmulatedTable:
    def __init__(self, world: TableWorld, room_temp_k: float, messages: TextIO) -> None:
        self._world = world
        self._room_temp_k = room_temp_k
        self._messages = messages

    def place(self, pose: Pose) -> None:
        self._world.turn(pose.up)

    def next_temperature(self, points_taken: int, enough: bool) -> bool:
        if points_taken == len(_SWEEP_OFFSETS_K):
            return False
        self._world.set_temp(self._room_temp_k + _SWEEP_OFFSETS_K[points_taken])
        return True

    def put_right(self, problem: str) -> None:
        raise DeviceError(f"{problem}; check the bench file's faults and noise")

    def tell(self, news: str) -> None:
        print(news, file=self._messages, flush=True)
