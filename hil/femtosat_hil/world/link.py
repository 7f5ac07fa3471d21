"""The way from the satellite's antenna to each station: who hears a frame, and how well."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_hil.config.mission import Station
from femtosat_hil.world.geodesy import Floats, look_from
from femtosat_hil.world.truth import World

LIGHT_M_S = 299_792_458.0
BOLTZMANN_J_K = 1.380649e-23
CORRECTABLE_BYTES = 16
MARKER_BITS_ALLOWED_WRONG = 4

_MARKER_BYTES = 4
_BATCH = 512
_FRAMES_KEPT = 1000
_NEGLIGIBLE_BER = 1e-18

_Values = TypeVar("_Values", float, Floats)


class Transmission(NamedTuple):
    """One frame as it left the antenna."""

    start_s: float
    """The start of the preamble."""
    end_s: float
    channel: int
    data: bytes
    """As much of the marker and payload as was sent."""
    complete: bool


class Antenna(Protocol):
    """What the link budget needs to know of a transmitter."""

    @property
    def frequency_hz(self) -> float: ...
    @property
    def bit_rate(self) -> float: ...
    @property
    def power_dbw(self) -> float: ...
    @property
    def antenna_gain_dbi(self) -> float: ...


def eb_n0_db(radio: Antenna, station: Station, range_m: _Values) -> _Values:
    """Energy per bit over noise density at the station, in free space."""
    wavelength_m = LIGHT_M_S / radio.frequency_hz
    dish_gain = station.efficiency * (math.pi * station.dish_m / wavelength_m) ** 2
    path_gain = (wavelength_m / (4 * math.pi * np.maximum(range_m, wavelength_m))) ** 2
    noise_w = BOLTZMANN_J_K * station.noise_temp_k * radio.bit_rate
    with np.errstate(divide="ignore"):
        gain_db = 10 * np.log10(dish_gain * path_gain / noise_w)
    level_db: _Values = radio.power_dbw + radio.antenna_gain_dbi - station.losses_db + gain_db
    return level_db


def bit_error_rate(eb_n0_db: _Values) -> _Values:
    """For two-tone FSK with an ideal non-coherent detector."""
    ber: _Values = 0.5 * np.exp(-0.5 * 10 ** (eb_n0_db / 10))
    return ber


def required_eb_n0_db(ber: float) -> float:
    """The inverse of `bit_error_rate`."""
    if not 0 < ber < 0.5:
        raise InputError(f"a bit error rate lies between 0 and 0.5, which {ber:g} does not")
    return 10 * math.log10(-2 * math.log(2 * ber))


class Outcome(StrEnum):
    HEARD = "heard"
    """Whole, with no more errors than the parity corrects."""
    DAMAGED = "damaged"
    """Heard, with more than 16 bytes of the codeword wrong."""
    CUT_SHORT = "cut_short"
    """The transmitter stopped before the end."""
    FADED = "faded"
    """So weak that the station did not find the marker."""
    STATION_OUT = "station_out"
    NO_STATION = "no_station"


class Reception(NamedTuple):
    transmission: Transmission
    station: int | None
    """An index into the link's stations; None if none was in view."""
    data: bytes | None
    """The marker and payload as heard; None if nothing was."""
    eb_n0_db: float
    """Fades included; minus infinity with no station in view."""
    outcome: Outcome


@dataclass(slots=True)
class _Fault:
    kind: str
    station: int | None
    amount: float
    start_s: float
    end_s: float = math.inf


class _View(NamedTuple):
    """A batch of frames from one station: a list entry for each frame."""

    station: int
    visible: list[bool]
    out: list[bool]
    eb_n0_db: list[float]
    ber: list[float]


class Link:
    """Delivers in order, but late: call `flush` before looking at what has arrived.

    A fault touches the frames that start while it lasts.
    """

    def __init__(
        self,
        world: World,
        stations: Sequence[Station],
        rng: np.random.Generator,
        deliver: Callable[[Reception], None],
    ) -> None:
        self._world = world
        self._stations = stations
        self._antenna: Antenna | None = None
        self._rng = rng
        self._deliver = deliver
        self._batch: list[Transmission] = []
        self._faults: list[_Fault] = []
        self.recent: deque[Transmission] = deque(maxlen=_FRAMES_KEPT)
        """The latest frames that left an antenna, heard or not."""
        self.receivers: list[Callable[[bytes, float, int, float], None]] = []
        """The satellite's. Each takes a payload, its start, its channel and its level in dBm."""

    @property
    def undelivered_from_s(self) -> float:
        """Every frame that was carried and began before this time has been delivered."""
        return self._batch[0].start_s if self._batch else math.inf

    def carry(self, antenna: Antenna, transmission: Transmission) -> None:
        """Take a frame. Frames must come in the order they were sent."""
        if antenna is not self._antenna:
            self.flush()
            self._antenna = antenna
        self.recent.append(transmission)
        self._batch.append(transmission)
        if len(self._batch) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        """Deliver everything carried so far. When this is called never changes what is heard."""
        batch, self._batch = self._batch, []
        if not batch or self._antenna is None:
            return
        times_s = np.array([transmission.start_s for transmission in batch], float)
        self._faults = [fault for fault in self._faults if fault.end_s > times_s[0]]
        views = self._views(self._antenna, times_s)
        bursts = self._total("burst", times_s).round().astype(int).tolist()
        for i, transmission in enumerate(batch):
            in_view = False
            for station, visible, out, level_db, ber in views:
                if visible[i]:
                    in_view = True
                    if out[i]:
                        data, outcome = None, Outcome.STATION_OUT
                    else:
                        data, outcome = self._demodulate(transmission, ber[i], bursts[i])
                    self._deliver(Reception(transmission, station, data, level_db[i], outcome))
            if not in_view:
                self._deliver(Reception(transmission, None, None, -math.inf, Outcome.NO_STATION))

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        """Begin a "fade", "burst" or "station_out". Fades that overlap add up, as do bursts."""
        if kind not in ("fade", "burst", "station_out"):
            raise ValueError(f"the link has no fault {kind!r}")
        if kind != "station_out":
            index = None
        elif index is not None and not 0 <= index < len(self._stations):
            raise InputError(
                f"there is no station {index} to put out: "
                f"the bench has {len(self._stations)}, counted from 0"
            )
        self._faults.append(_Fault(kind, index, 1 if kind == "station_out" else amount, now_s))

    def end_fault(
        self, kind: str, now_s: float, index: int | None, amount: float | None = None
    ) -> None:
        """End the oldest fault begun with the same `kind` and `index`, and `amount` if given."""
        station = index if kind == "station_out" else None
        any_amount = amount is None or kind == "station_out"
        for fault in self._faults:
            running = (fault.kind, fault.station, fault.end_s) == (kind, station, math.inf)
            if running and (any_amount or fault.amount == amount):
                fault.end_s = now_s
                return

    def _views(self, antenna: Antenna, times_s: Floats) -> list[_View]:
        """One for each station that sees any of the frames."""
        position_m, _ = self._world.motion(times_s)
        fade_db = self._total("fade", times_s)
        views = []
        for index, station in enumerate(self._stations):
            elevation_deg, range_m = look_from(
                station.lat_deg, station.lon_deg, station.alt_m, position_m
            )
            visible = elevation_deg >= station.mask_deg
            if visible.any():
                out = self._total("station_out", times_s, index) > 0
                level_db = eb_n0_db(antenna, station, range_m) - fade_db
                columns = visible, out, level_db, bit_error_rate(level_db)
                views.append(_View(index, *(column.tolist() for column in columns)))
        return views

    def _total(self, kind: str, times_s: Floats, station: int | None = None) -> Floats:
        total = np.zeros_like(times_s)
        for fault in self._faults:
            if fault.kind == kind and fault.station in (None, station):
                total[(fault.start_s <= times_s) & (times_s < fault.end_s)] += fault.amount
        return total

    def _demodulate(
        self, transmission: Transmission, ber: float, burst_bytes: int
    ) -> tuple[bytes | None, Outcome]:
        data = transmission.data
        if len(data) < _MARKER_BYTES:
            return None, Outcome.CUT_SHORT
        outcome = Outcome.HEARD if transmission.complete else Outcome.CUT_SHORT
        wrong_bits = self._rng.binomial(8 * len(data), ber) if ber > _NEGLIGIBLE_BER else 0
        if not wrong_bits and not burst_bytes:
            return data, outcome

        bits = np.zeros(8 * len(data), np.uint8)
        bits[self._rng.choice(len(bits), wrong_bits, replace=False)] = 1
        if bits[: 8 * _MARKER_BYTES].sum() > MARKER_BITS_ALLOWED_WRONG:
            return None, Outcome.FADED
        errors = np.packbits(bits)
        if count := min(burst_bytes, len(data) - _MARKER_BYTES):
            first = self._rng.integers(_MARKER_BYTES, len(data) - count + 1)
            errors[first : first + count] = self._rng.integers(1, 256, count)
        if transmission.complete and np.count_nonzero(errors[_MARKER_BYTES:]) > CORRECTABLE_BYTES:
            outcome = Outcome.DAMAGED
        return (np.frombuffer(data, np.uint8) ^ errors).tobytes(), outcome
