"""The fault kinds as `femtosat faults` and the reference show them."""

from typing import NamedTuple

from femtosat_hil.config.units import readable
from femtosat_hil.faults.catalogue import Catalogue


class Listed(NamedTuple):
    kind: str
    description: str
    """It also says what `index` and `amount` mean."""
    lasts: bool
    index_count: int
    index_names: tuple[str, ...]
    amount_default: float | None
    amount_range: tuple[float, float] | None
    obstacle: str | None
    """Why it cannot happen on this bench."""

    @property
    def index_text(self) -> str:
        if not self.index_count:
            return ""
        numbers = f"0 to {readable(self.index_count - 1)}" if self.index_count > 1 else "0"
        return f"{numbers}, or {', '.join(self.index_names)}" if self.index_names else numbers

    @property
    def amount_text(self) -> str:
        if self.amount_default is None or self.amount_range is None:
            return ""
        low, high = map(readable, self.amount_range)
        return f"{low} to {high}, by default {readable(self.amount_default)}"


def listed(catalogue: Catalogue) -> list[Listed]:
    return [
        Listed(
            name,
            kind.doc.rstrip("."),
            kind.lasts,
            kind.index_count,
            kind.index_names[: kind.index_count],
            kind.amount,
            None if kind.amount is None else kind.amount_range,
            catalogue.obstacle(name),
        )
        for name, (kind, _, _) in catalogue.items()
    ]
