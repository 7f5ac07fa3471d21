"""Stands in for Blinka's microcontroller."""

from femtosat_hil.computer.script import scheduler


class Pin:
    def __init__(self, bcm_number: int) -> None:
        self.id = bcm_number

    def __eq__(self, other: object) -> bool:
        return self.id == getattr(other, "id", other)

    def __hash__(self) -> int:
        return self.id

    def __repr__(self) -> str:
        return str(self.id)


def delay_us(delay: float) -> None:
    scheduler.sleep(delay / 1e6)
