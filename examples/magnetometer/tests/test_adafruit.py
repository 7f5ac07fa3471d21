"""Adafruit's driver judges the emulator, against a field that shares no code with it."""

from datetime import UTC, datetime

import adafruit_lis3mdl
import numpy as np
import pytest

pytestmark = pytest.mark.bench(magnetometer={"noise_ut": 0})

G10_UT, G11_UT, H11_UT = -29.4048, -1.4509, 4.6525
TIMES_S = (1, 700, 1500, 2900, 4400)


class BusioI2c:
    """As much of `busio.I2C` as Adafruit's drivers use."""

    def __init__(self, bus):
        self._transfer = bus.transfer

    def try_lock(self):
        return True

    def unlock(self):
        pass

    def writeto(self, address, buffer, *, start=0, end=None):
        self._transfer(address, bytes(buffer[start:end]), 0)

    def writeto_then_readfrom(
        self, address, sent, reply, *, out_start=0, out_end=None, in_start=0, in_end=None
    ):
        count = len(reply[in_start:in_end])
        reply[in_start:in_end] = self._transfer(address, bytes(sent[out_start:out_end]), count)


@pytest.fixture
def judge(bench, monkeypatch):
    monkeypatch.setattr(adafruit_lis3mdl, "sleep", bench.board.clock.sleep)
    return adafruit_lis3mdl.LIS3MDL(BusioI2c(bench.board["magnetometer"]))


def motion(bench):
    (position_m,), (velocity_m_s,) = bench.world.motion(np.array([bench.time_s]))
    return position_m, velocity_m_s


def earth_fixed_ut(position_m):
    """The gradient of the first spherical harmonic, where the emulator uses the vector form."""
    x, y, z = position_m
    colat, lon = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    up = position_m / np.linalg.norm(position_m)
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    tilt_ut = G11_UT * np.cos(lon) + H11_UT * np.sin(lon)
    return (6_371_200 / np.linalg.norm(position_m)) ** 3 * (
        2 * (G10_UT * np.cos(colat) + tilt_ut * np.sin(colat)) * up
        + (G10_UT * np.sin(colat) - tilt_ut * np.cos(colat)) * np.cross(east, up)
        + (G11_UT * np.sin(lon) - H11_UT * np.cos(lon)) * east
    )


@pytest.mark.bench(world="table", table={"lat_deg": 0, "lon_deg": 0, "alt_m": 0})
@pytest.mark.parametrize("scale", range(4))
def test_on_a_table_at_the_equator_in_every_range(bench, judge, scale):
    east, north, up = (6371.2 / 6378.137) ** 3 * np.array([-H11_UT, -G10_UT, 2 * G11_UT])
    judge.range = scale
    assert judge.magnetic == pytest.approx((east, north, up), abs=0.03)
    bench.world.turn((0, 1, 0))
    bench.advance(0.01)
    assert judge.magnetic == pytest.approx((east, up, -north), abs=0.03)


@pytest.mark.bench(satellite={"stabilised": True})
def test_in_orbit_facing_the_flow(bench, judge):
    for time_s in TIMES_S:
        bench.advance(time_s - bench.time_s)
        position_m, velocity_m_s = motion(bench)
        x, y = velocity_m_s, np.cross(position_m, velocity_m_s)
        axes = np.array([axis / np.linalg.norm(axis) for axis in (x, y, np.cross(x, y))])
        assert judge.magnetic == pytest.approx(axes @ earth_fixed_ut(position_m), abs=0.02)


@pytest.mark.bench(satellite={"spin_axis": [0, 0, 1], "spin_deg_s": 2})
def test_in_orbit_spinning_about_the_pole(bench, judge):
    since_j2000 = bench.config.orbit.start - datetime(2000, 1, 1, 12, tzinfo=UTC)
    for time_s in TIMES_S:
        bench.advance(time_s - bench.time_s)
        days = (since_j2000.total_seconds() + time_s) / 86_400
        earth_rad = 2 * np.pi * (0.7790572732640 + 1.00273781191135448 * days)
        x, y, z = earth_fixed_ut(motion(bench)[0])
        turned = complex(x, y) * np.exp(1j * (earth_rad - np.radians(2 * time_s)))
        assert judge.magnetic == pytest.approx((turned.real, turned.imag, z), abs=0.03)
