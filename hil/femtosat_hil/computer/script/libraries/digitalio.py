"""Stands in for Blinka's digitalio."""

from enum import Enum
from typing import Self

from femtosat_hil.computer.script import pins
from femtosat_hil.computer.script.libraries.microcontroller import Pin
from femtosat_hil.computer.script.standing_in import refuse

Direction = Enum("Direction", "INPUT OUTPUT")
DriveMode = Enum("DriveMode", "PUSH_PULL OPEN_DRAIN")
Pull = Enum("Pull", "UP DOWN")


class DigitalInOut:
    def __init__(self, pin: Pin) -> None:
        self._pin = pins.pin(pin.id)
        self._pull: Pull | None = None
        self.switch_to_input()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.deinit()

    def deinit(self) -> None:
        self._pin.release()

    def switch_to_output(
        self, value: bool = False, drive_mode: DriveMode = DriveMode.PUSH_PULL
    ) -> None:
        self.drive_mode = drive_mode
        self._pin.drive(bool(value))

    def switch_to_input(self, pull: Pull | None = None) -> None:
        self._pin.release()
        self.pull = pull

    @property
    def direction(self) -> Direction:
        return Direction.OUTPUT if self._pin.is_output else Direction.INPUT

    @direction.setter
    def direction(self, direction: Direction) -> None:
        if direction is Direction.OUTPUT:
            self.switch_to_output()
        elif direction is Direction.INPUT:
            self.switch_to_input()
        else:
            raise AttributeError("Not a Direction")

    @property
    def value(self) -> bool:
        return self._pin.is_high()

    @value.setter
    def value(self, value: bool) -> None:
        self._require(Direction.OUTPUT)
        self._pin.drive(bool(value))

    @property
    def pull(self) -> Pull | None:
        self._require(Direction.INPUT)
        return self._pull

    @pull.setter
    def pull(self, pull: Pull | None) -> None:
        self._require(Direction.INPUT)
        if not isinstance(pull, Pull | None):
            raise AttributeError("Not a Pull")
        self._pull = pull
        self._pin.release(None if pull is None else pull is Pull.UP)

    @property
    def drive_mode(self) -> DriveMode:
        self._require(Direction.OUTPUT)
        return DriveMode.PUSH_PULL

    @drive_mode.setter
    def drive_mode(self, drive_mode: DriveMode) -> None:
        if drive_mode is not DriveMode.PUSH_PULL:
            refuse(str(drive_mode))

    def _require(self, direction: Direction) -> None:
        if self.direction is not direction:
            raise AttributeError(f"Not an {direction.name.lower()}")
