"""The unit that ends a key's name, and what a number in another unit comes to in it."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

# Each family gives its units' sizes, with the likeliest slips first.
_FAMILIES: tuple[dict[str, float], ...] = (
    {"Hz": 1, "MHz": 1e6, "kHz": 1e3, "GHz": 1e9},
    {"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6},
    {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3},
    {"m/s": 1, "km/s": 1e3, "cm/s": 1e-2},
    {"m/s²": 1, "mg": 9.80665e-3, "µg": 9.80665e-6},
    {"m/s²/√Hz": 1, "µg/√Hz": 9.80665e-6},
    {"kg": 1, "g": 1e-3},
    {"s": 1, "ms": 1e-3, "µs": 1e-6},
    {"h": 3600, "s": 1, "min": 60},
    {"V": 1, "mV": 1e-3, "µV": 1e-6},
    {"A": 1, "mA": 1e-3, "µA": 1e-6},
    {"W": 1, "mW": 1e-3, "µW": 1e-6},
    {"Wh": 1, "mWh": 1e-3},
    {"T": 1, "µT": 1e-6, "nT": 1e-9, "mT": 1e-3},
    {"rad": 1, "degrees": math.pi / 180, "mrad": 1e-3},
    {"K": 1, "mK": 1e-3},
    {"": 1, "%": 1e-2, "ppm": 1e-6},
)
_ZERO_CELSIUS_K = 273.15
_WORDS = {
    **{
        symbol.lower().replace("µ", "u"): symbol
        for family in _FAMILIES
        for symbol in family
        if symbol.isalpha() and symbol not in ("g", "mg", "µg", "min")  # Each has two meanings.
    },
    **{symbol.lower(): symbol for symbol in ("dB", "dBi", "dBm", "dBW", "J", "Pa", "per", "day")},
    "s2": "s²",
    "m2": "m²",
    "m3": "m³",
    "rthz": "√Hz",
    "deg": "degrees",
    "percent": "%",
    "sps": "samples/s",
}
_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*(\D*)", re.IGNORECASE)
_NEAR_MISS = 3
"""A number within this factor of its range is more likely too large or small than a slip."""


class Range(NamedTuple):
    """Its fields are named as msgspec's."""

    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    lt: float | None = None

    def holds(self, number: float) -> bool:
        return not (
            (self.ge is not None and number < self.ge)
            or (self.gt is not None and number <= self.gt)
            or (self.le is not None and number > self.le)
            or (self.lt is not None and number >= self.lt)
        )

    def text(self, unit: str = "") -> str:
        """Such as "from 0 to 1,000 m". With no limits, "in m" or nothing."""
        if self.ge is not None and self.le is not None:
            return f"from {readable(self.ge)} to {readable(self.le)} {unit}".rstrip()
        words = zip(("at least", "above", "at most", "below"), self, strict=True)
        limits = " and ".join(f"{word} {readable(n)}" for word, n in words if n is not None)
        return f"{limits or 'in'} {unit}".rstrip() if limits or unit else ""


def unit_of(key: str) -> str:
    """Gives "m/s²" for `tare_m_s2[0]`, and nothing for a name that ends in no unit."""
    words = re.sub(r"\[.*?\]", "", key).rpartition(".")[2].split("_")
    if words[-2:] == ["bit", "rate"]:
        return "bit/s"
    symbols: list[str] = []
    while words and words[-1] in _WORDS and (len(words) > 1 or words[0] == "per"):
        symbols.insert(0, _WORDS[words.pop()])
    return re.sub(r"/?per/", " per ", "/".join(symbols)).strip()


def readable(number: float, separator: str = ",") -> str:
    """With "_" between its thousands, TOML, Python and a flag all read it back."""
    if isinstance(number, int):
        return f"{number:{separator}}" if abs(number) >= 10_000 else str(number)
    if float(rounded := f"{number:.12g}").is_integer() and abs(number) < 1e15:
        return readable(int(float(rounded)), separator)
    return f"{number:.12f}".rstrip("0") if 1e-6 <= abs(number) < 1e-4 else rounded


def number_text(is_whole: bool, allowed: Range, unit: str) -> str:
    """Such as "a whole number of at least 1 s"."""
    limits = allowed.text(unit)
    joint = " of " if limits.startswith("at ") else " "
    return f"{'a whole number' if is_whole else 'a number'}{joint}{limits}".rstrip()


def likely_slip(number: float, unit: str, allowed: Range, usual: float | None = None) -> str:
    """The end of a message, if the number would be in range had it been meant in another unit."""
    is_near = allowed.holds(number * _NEAR_MISS) or allowed.holds(number / _NEAR_MISS)
    is_fraction = (allowed.le or allowed.lt or math.inf) <= 1
    if allowed.holds(number) or not (unit or is_fraction):
        return ""
    fits = [
        (other, value)
        for other, value in _readings(number, unit)
        if value and allowed.holds(value) and (not is_near or other in ("°C", "dBm", "mW"))
    ]
    if usual and usual > 0 and all(value > 0 for _, value in fits):
        fits.sort(key=lambda fit: abs(math.log(fit[1] / usual)))
    shown = fits[: 2 if unit == "dBW" else 1]  # No default tells 10 dBm from 10 mW.
    offers = [f"for {readable(number)} {other} write {readable(n, '_')}" for other, n in shown]
    return f"; {', or '.join(offers)}" if offers else ""


def in_unit(text: str, unit: str) -> float | None:
    """What "960 MHz", "2.4M" or "960" comes to, if that is plain."""
    if not (match := _QUANTITY.fullmatch(text.strip())):
        return None
    number, typed = float(match[1].replace("_", "")), _spelling(match[2])
    readings = [(unit, number), *_readings(number, unit)]
    if unit in ("Hz", "bit/s"):
        readings += [("k", number * 1e3), ("M", number * 1e6), ("G", number * 1e9)]
    found = (value for other, value in readings if not typed or _spelling(other) == typed)
    return next((value for value in found if math.isfinite(value)), None)


def _spelling(symbol: str) -> str:
    plain = re.sub("[\u00b5\u03bc]", "u", symbol.strip().lower()).replace("bps", "bit/s")
    return re.sub(r"^(°|deg(rees)?) ?", "°", plain).replace("°c", "c")


def _readings(number: float, unit: str) -> Iterator[tuple[str, float]]:
    """Each other unit that `number` might be in, with what it would then be in `unit`."""
    if unit == "K":
        yield "°C", number + _ZERO_CELSIUS_K
    if unit in ("dBW", "dBm"):
        one_watt = 30 if unit == "dBm" else 0
        yield ("dBW", number + 30) if one_watt else ("dBm", number - 30)
        if number > 0:
            yield "mW", round(10 * math.log10(number) - 30 + one_watt, 1)
            yield "W", round(10 * math.log10(number) + one_watt, 1)
    family = next((family for family in _FAMILIES if unit in family), {})
    for other, size in family.items():
        if other != unit and other:
            yield other, float(f"{number * size / family[unit]:.12g}")
