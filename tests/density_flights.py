"""Flights with a known density, for the retrievals' tests and their accuracy benchmark."""

import io
import math
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import polars as pl
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle
from sgp4.propagation import gstime

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.config.earth import GM_M3_S2
from femtosat_hil.config.mission import Atmosphere, Orbit, Satellite
from femtosat_hil.devices.gnss.emulator.slow_errors import ionosphere_m, wander_m
from femtosat_hil.devices.gnss.table import GnssEmulator
from femtosat_hil.world.orbit import OrbitWorld
from femtosat_hil.world.sky import turn_about_z
from femtosat_hil.world.slow_noise import flicker

NOISE_M_S2 = 1.25e-4
DRIFT_M_S2_PER_K = (7.8e-3, 2.4e-3, -2.5e-3)
ROUGH_AIR = {"wind_m_s": (100, 300), "wave_rms": 0.1}
ROUGH_SENSORS = {
    "flicker_m_s2": 4.9e-5,
    "gradient_k": 0.002,
    "receiver": GnssEmulator(slow_error_m=2, ionosphere_m=10),
}


def make_world(axis_km, factor, *, f107=70.0, eccentricity=0.0, degree=120, air=(), **satellite):
    orbit = Orbit(semi_major_axis_m=axis_km * 1e3, eccentricity=eccentricity, gravity_degree=degree)
    air = Atmosphere(f107=f107, density_factor=factor, **dict(air))
    return OrbitWorld(Satellite(**satellite), orbit, air, electronics_w=0.45)


def synthesise(
    world,
    duration_s,
    *,
    bias=(3e-5, -2e-5, 4e-5),
    per_k=2e-6,
    axes=3,
    seed=0,
    flicker_m_s2=0.0,
    gradient_k=0.0,
    receiver=None,
):
    """Records and housekeeping as the flight code would make them, without running it."""
    rng = np.random.default_rng(seed)
    end_s = np.arange(1.0, (world.end_s(duration_s) or duration_s) // 60 * 60 + 1)
    temp_k = world.temp_k(end_s)
    slots = 1 - (np.arange(9).reshape(3, 3) + 0.5) / 9
    sensed = np.column_stack(
        [
            np.mean([world.specific_force(end_s - ago)[:, axis] for ago in slots[:, axis]], axis=0)
            for axis in range(axes)
        ]
    )
    sensed += np.array(bias)[:axes] + per_k * (temp_k[:, None] - 293.15)
    sensed += rng.normal(0, NOISE_M_S2 * math.sqrt(axes / 3), sensed.shape)
    position_m, velocity_m_s = world.motion(end_s)
    if flicker_m_s2:
        sensed += flicker_m_s2 * flicker([seed], end_s)[:, :axes]
    if gradient_k:
        heading = world.to_body(velocity_m_s, end_s - 0.5) / np.linalg.norm(velocity_m_s[0])
        sensed += (gradient_k * heading * DRIFT_M_S2_PER_K)[:, :axes]
    if receiver:
        up = position_m / np.linalg.norm(position_m, axis=1, keepdims=True)
        position_m += wander_m(receiver, seed, end_s)
        position_m += ionosphere_m(receiver, world.start_gps_s + end_s, up)
    accel = np.linalg.norm(sensed, axis=1).round(6)
    position_m += rng.normal(0, 2.5, (len(end_s), 3))
    records = pl.DataFrame(
        {
            "satellite": 1,
            "gps_time_s": world.start_gps_s + end_s,
            "accel_m_s2": np.where(accel < 0.524, accel, np.nan),
            "temp_k": temp_k.round(2),
            **dict(zip(("x_m", "y_m", "z_m"), (position_m.T / 2.5).round() * 2.5, strict=True)),
        }
    ).fill_nan(None)
    means = sensed.reshape(-1, 60, axes).mean(axis=1).round(6)
    housekeeping = pl.DataFrame(
        {
            "satellite": 1,
            "minute_end_gps_time_s": world.start_gps_s + end_s[59::60],
            **{f"accel_{name}_m_s2": means[:, n] for n, name in enumerate("xyz"[:axes])},
        }
    )
    return records, housekeeping


class RecordedWorld:
    """The truth that a run wrote."""

    def __init__(self, path):
        self._truth = pl.read_csv(
            path, columns=["gps_time_s", "density_kg_m3", "x_m", "y_m", "z_m"]
        )
        self.start_gps_s = int(self._truth["gps_time_s"][0]) - 1
        self._times_s = self._truth["gps_time_s"].to_numpy() - self.start_gps_s
        self.duration_s = self._times_s[-1]

    def truth(self, times_s):
        return SimpleNamespace(density_kg_m3=self._at(times_s, "density_kg_m3"))

    def motion(self, times_s):
        return np.column_stack([self._at(times_s, f"{axis}_m") for axis in "xyz"]), None

    def _at(self, times_s, column):
        return np.interp(times_s, self._times_s, self._truth[column].to_numpy())


def fly(folder, bench, duration, seed=0):
    """Run the flight code, and decode its downlink and flash into `folder`/all.csv."""
    (folder / "bench.toml").write_text(bench)
    out = folder / "run"
    femtosat("run", folder / "bench.toml", "--duration", duration, "--seed", seed, "--out", out)
    femtosat("decode", out / "downlink.bin", out / "flash.bin", "-o", folder / "all.csv")
    return RecordedWorld(out / "truth.csv")


def fly_mission(folder, *, f107, density_factor, seed, gradient_k=0.002):
    """Fly the `mission.toml` that `init` writes, and decode its downlink into `folder`/heard.csv.

    The seed also chooses the waves, the wind and the sensor unit.
    """
    femtosat("init", folder)
    bench, out = folder / "mission.toml", folder / "run"
    text = bench.read_text()
    for pattern, new in (
        (r"^f107 = .*", f"f107 = {f107}"),
        (r"^density_factor = .*", f"density_factor = {density_factor}\npattern = {seed}"),
        (r"^gradient_k = .*", f"gradient_k = {gradient_k}\nunit = {seed}"),
    ):
        text, count = re.subn(pattern, new, text, flags=re.MULTILINE)
        assert count == 1, pattern
    bench.write_text(text)
    femtosat("run", bench, "--duration", "reentry", "--seed", seed, "--out", out)
    femtosat("decode", out / "downlink.bin", "-o", folder / "heard.csv")
    return RecordedWorld(out / "truth.csv")


def retrieve(method, path, *options):
    return pl.read_csv(io.StringIO(femtosat("density", method, path, *options)))


def femtosat(*arguments):
    command = [sys.executable, "-m", "femtosat_tools", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def errors(table, world):
    """For each row with a density: its altitude, relative error, and error over its sigma.

    A row's truth is the mean over time of the density along the track, over all of its span.
    """
    rows = table.drop_nulls("density_kg_m3")
    true = []
    for middle_s, span_s in rows.select("gps_time_s", "span_s").iter_rows():
        times_s = middle_s - world.start_gps_s + span_s * (np.arange(500) - 249.5) / 500
        true.append(world.truth(times_s).density_kg_m3.mean())
    miss = rows["density_kg_m3"].to_numpy() - true
    return rows["alt_m"].to_numpy(), miss / true, miss / rows["sigma_kg_m3"].to_numpy()


def fit_element_sets(world, epochs_s, *, window_s=10_800, noise_m=300.0, number=99001, seed=0):
    """Two-line sets, each a least-squares fit of SGP4 to noisy tracking before its epoch."""
    rng = np.random.default_rng(seed)
    return [_fit_one(world, epoch_s, window_s, noise_m, number, rng) for epoch_s in epochs_s]


def _fit_one(world, epoch_s, window_s, noise_m, number, rng):
    unix_days = unix_from_gps(world.start_gps_s + epoch_s) / 86400
    ago_s = np.append(np.linspace(-window_s, -1, 90), 0)
    angles = np.array([gstime(2440587.5 + unix_days + ago / 86400) for ago in ago_s])
    track_m = turn_about_z(world.motion(epoch_s + ago_s)[0], angles)
    seen_m = track_m + rng.normal(0, noise_m, track_m.shape)

    def satrec(rate, e_cos, e_sin, tilt, node, along, bstar):
        perigee = math.atan2(e_sin, e_cos) % math.tau
        angles = perigee, tilt, (along - perigee) % math.tau, rate, node % math.tau
        one = Satrec()
        one.sgp4init(
            WGS72, "i", number, unix_days + 7306, bstar, 0, 0, math.hypot(e_cos, e_sin), *angles
        )
        return one

    def misses_m(elements):
        one = satrec(*elements)
        days = np.full(len(ago_s), one.jdsatepoch), one.jdsatepochF + ago_s / 86400
        return (1000 * one.sgp4_array(*days)[1] - seen_m).ravel()

    pole = np.cross(track_m[-2], track_m[-1])
    pole /= np.linalg.norm(pole)
    to_node = np.cross((0, 0, 1), pole)
    along = math.atan2(track_m[-1] @ np.cross(pole, to_node), track_m[-1] @ to_node)
    rate = 60 * math.sqrt(GM_M3_S2 / np.linalg.norm(track_m, axis=1).mean() ** 3)
    node = math.atan2(to_node[1], to_node[0])
    elements = np.array([rate, 1e-3, 0, math.acos(pole[2]), node, along, 1e-3])
    nudges = np.diag([1e-8, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-5])
    for iteration in range(8):
        free = nudges[: 6 if iteration < 2 else 7]
        now = misses_m(elements)
        slopes = np.column_stack([misses_m(elements + nudge) - now for nudge in free])
        elements = elements - np.linalg.lstsq(slopes, now)[0] @ free
    return export_tle(satrec(*elements))


def write_element_sets(path, sets):
    path.write_text("".join(f"{first}\n{second}\n" for first, second in sets))
    return path
