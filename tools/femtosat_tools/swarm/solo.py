"""Flies one satellite as if alone. With no uplink, the others cannot change what it does."""

import tempfile

import msgspec
import numpy as np
from numpy.typing import NDArray

from femtosat_firmware.frame import FRAME_BYTES
from femtosat_hil.bench import Bench
from femtosat_hil.computer.ledger import RECORD_BYTES
from femtosat_hil.config.earth import EARTH_RATE_RAD_S
from femtosat_hil.world.geodesy import Floats, look_from
from femtosat_hil.world.link import LIGHT_M_S, Reception
from femtosat_hil.world.sky import turn_about_z
from femtosat_hil.world.truth import World
from femtosat_tools.ground import packed_records
from femtosat_tools.ground.arrays import Bytes
from femtosat_tools.jobs import PortableBench
from femtosat_tools.runs.flying import Ending, Watcher, fly
from femtosat_tools.runs.summary import problems

Arrivals = NDArray[np.void]

ARRIVAL = np.dtype(
    [
        ("start_s", "<f8"),
        ("end_s", "<f8"),
        ("satellite", "<u2"),
        ("station", "u1"),
        ("channel", "u1"),
        ("collided", "?"),
        ("length", "<u2"),
        ("data", f"V{FRAME_BYTES}"),
        ("after_battery", "?"),
    ]
)
"""A frame at a station that has its sender in view. `length` is 0 if nothing was demodulated."""

TRACK_STEP_S = 60
TRACK_COLUMNS = 7
"""Earth-fixed position and velocity, and the angle swept around the Earth since ejection."""
_DENSITY_STEP_S = 10


class SoloTask(msgspec.Struct, frozen=True):
    bench: PortableBench
    seed: int
    duration_s: float | None


class Tally(msgspec.Struct, frozen=True):
    """The fate of every second: `seconds` is `delivered` + `on_board` + all of `lost`."""

    duration_s: int
    ending: Ending
    seconds: int
    delivered: int
    on_board: int
    lost: dict[str, int]
    problems: list[str]
    frames_in_view: int
    frames_collided: int = 0
    battery_empty_s: float | None = None


class Solo(msgspec.Struct, frozen=True):
    """Arrays are held as little-endian bytes, which a checkpoint can store."""

    tally: Tally
    start_gps_s: int
    arrivals: bytes
    delivered_records: bytes
    track: bytes
    density: bytes
    """Pairs of a time and the logarithm of the true density."""


class _ArrivalLog(Watcher):
    def __init__(self, satellite: int) -> None:
        self.rows = bytearray()
        self._satellite = satellite

    def hear(self, reception: Reception) -> None:
        if reception.station is not None:
            sent, data = reception.transmission, reception.data or b""
            where = self._satellite, reception.station, sent.channel
            row = sent.start_s, sent.end_s, *where, False, len(data), data, False
            self.rows.extend(np.array(row, ARRIVAL).tobytes())


def fly_solo(task: SoloTask) -> Solo:
    with (
        task.bench.unpacked() as config,
        Bench(config, seed=task.seed) as bench,
        tempfile.TemporaryFile() as downlink,
    ):
        satellite = config.flight.satellite_id
        flown = fly(bench, task.duration_s, downlink, watchers=[log := _ArrivalLog(satellite)])
        death = flown.death
        downlink.seek(0)
        heard = record_keys(
            packed_records(downlink.read(death.downlink_bytes) if death else downlink, form="raw")
        )
        packed = record_keys(bench.computer.ledger.records)
        arrivals = np.frombuffer(log.rows, ARRIVAL)
        if death:
            arrivals["after_battery"] = arrivals["start_s"] >= death.time_s
        _add_light_time(arrivals, bench)
        account = flown.while_alive().account
        tally = Tally(
            flown.duration_s,
            flown.ending,
            account.seconds,
            account.delivered,
            account.on_board,
            account.lost,
            problems(flown),
            int(np.sum(~arrivals["after_battery"])),
            battery_empty_s=death.time_s if death else None,
        )
        return Solo(
            tally,
            bench.world.start_gps_s,
            arrivals.tobytes(),
            packed[np.isin(packed, heard)].tobytes(),
            sample_track(bench.world, flown.duration_s).astype("<f8").tobytes(),
            _sample_density(bench.world, flown.duration_s).astype("<f8").tobytes(),
        )


def record_keys(records: Bytes | bytes | bytearray) -> NDArray[np.bytes_]:
    """Packed records in a form that numpy can sort and compare."""
    return np.frombuffer(bytes(records), f"S{RECORD_BYTES}")


def sample_track(world: World, duration_s: int) -> Floats:
    times_s = np.arange(0, duration_s + 1, TRACK_STEP_S, dtype=float)
    position_m, velocity_m_s = world.motion(times_s)
    inertial_m = turn_about_z(position_m, EARTH_RATE_RAD_S * times_s)
    before, after = inertial_m[:-1], inertial_m[1:]
    steps_rad = np.arctan2(
        np.linalg.norm(np.cross(before, after), axis=1), np.vecdot(before, after)
    )
    return np.column_stack([position_m, velocity_m_s, np.append(0.0, steps_rad.cumsum())])


def _sample_density(world: World, duration_s: int) -> Floats:
    times_s = np.append(np.arange(0.0, duration_s, _DENSITY_STEP_S), duration_s)
    return np.column_stack([times_s, np.log(world.truth(times_s).density_kg_m3)])


def _add_light_time(arrivals: Arrivals, bench: Bench) -> None:
    for index, station in enumerate(bench.config.stations):
        here = arrivals["station"] == index
        position_m, _ = bench.world.motion(arrivals["start_s"][here])
        _, range_m = look_from(station.lat_deg, station.lon_deg, station.alt_m, position_m)
        for edge in ("start_s", "end_s"):
            arrivals[edge][here] += range_m / LIGHT_M_S
