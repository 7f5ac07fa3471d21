"""A receiver on a small analytic world, and sentences written by hand."""

from datetime import UTC, datetime
from functools import reduce
from operator import xor

import numpy as np

from femtosat_drivers.gps_time import gps_from_unix
from femtosat_drivers.venus838 import Venus838
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import EmulatedPulse, EmulatedUart
from femtosat_hil.devices.gnss.emulator.venus838 import Venus838Emulator
from femtosat_hil.devices.gnss.table import Gnss, GnssEmulator
from femtosat_hil.world.geodesy import to_ecef


def gps_s(*utc):
    return gps_from_unix(datetime(*utc, tzinfo=UTC).timestamp())


def sentence(body):
    return b"$%b*%02X\r\n" % (body.encode(), reduce(xor, body.encode()))


def framed(payload):
    return b"\xa0\xa1%b%b%c\r\n" % (len(payload).to_bytes(2), payload, reduce(xor, payload))


def gga(time="120000.000", place="4830.0000,N,01115.0000,E", fix="1,08", heights="500.0,M,47.5"):
    return sentence(f"GPGGA,{time},{place},{fix},1.0,{heights},M,,0000")


def rmc(time="120000.000", date="210327", status="A", motion="0.000,000.0", mode="A"):
    return sentence(f"GPRMC,{time},{status},4830.0000,N,01115.0000,E,{motion},{date},,,{mode}")


def zda(time="120000.000", date="21,03,2027"):
    return sentence(f"GPZDA,{time},{date},00,00")


class CircleWorld:
    """A steep circle that crosses all four quadrants of latitude and longitude."""

    def __init__(self, start=(2027, 3, 21), radius_m=6_680_000.0, speed_m_s=7_700.0):
        self.start_gps_s = int(gps_s(*start))
        self._radius_m = radius_m
        self._speed_m_s = speed_m_s

    def motion(self, times_s):
        angle = (np.asarray(times_s) * self._speed_m_s / self._radius_m - 0.05)[:, None]
        node, apex = np.array([1.0, 0.0, 0.0]), np.array([0.0, 0.28, 0.96])
        return (
            self._radius_m * (np.cos(angle) * node + np.sin(angle) * apex),
            self._speed_m_s * (np.cos(angle) * apex - np.sin(angle) * node),
        )


class Rig:
    """The driver wired to the emulator. Other keywords are the emulator's settings."""

    def __init__(self, world=None, *, baud=9600, binary=False, earliest=None, seed=0, **model):
        self.world = world or CircleWorld()
        self.clock = VirtualClock()
        section = Gnss(baud=baud, emulator=GnssEmulator(**{"cold_start_s": 6.0, **model}))
        self.chip = Venus838Emulator(section, self.world, np.random.default_rng(seed))
        self.uart = EmulatedUart(self.chip, self.clock, baud)
        self.uart.take_edge = EmulatedPulse(self.chip.take_pulse, self.clock).take_edge
        self.driver = Venus838(
            self.uart, self.clock, baud=baud, binary=binary, earliest_gps_s=earliest
        )

    def run(self, duration_s, poll_s=0.25):
        """Poll, and return the fixes."""
        fixes = []
        for _ in range(round(duration_s / poll_s)):
            self.clock.sleep(poll_s)
            if fix := self.driver.poll():
                fixes.append(fix)
        return fixes

    def settle(self):
        """Configure, and run on to just before second 21, well past the first fixes."""
        self.driver.start_configuration()
        self.run(20.75)
        return self

    def listen(self, duration_s):
        """The raw bytes, with no driver."""
        data = b""
        for _ in range(round(duration_s * 4)):
            self.clock.sleep(0.25)
            data += self.uart.read(4096)
        return data

    def fault(self, kind, amount=0.0):
        self.chip.start_fault(kind, self.clock.time_s, None, amount)

    def mend(self, kind):
        self.chip.end_fault(kind, self.clock.time_s, None)

    def errors_m(self, fixes):
        """Each position less the truth at its own stamp."""
        times_s, *place = np.array([fix[:4] for fix in fixes]).T
        return to_ecef(*place) - self.world.motion(times_s - self.world.start_gps_s)[0]


def assert_sane(fix):
    assert 0 <= fix.gps_time_s < 6e9
    assert abs(fix.lat_deg) <= 90
    assert abs(fix.lon_deg) <= 180
    assert -10_200 <= fix.alt_hae_m <= 4_000_200
    assert -10_000 <= fix.alt_msl_m <= 4_000_000
    assert fix.satellites >= 4
    for speed_m_s in (fix.east_m_s, fix.north_m_s, fix.up_m_s):
        assert speed_m_s is None or abs(speed_m_s) <= 12_000
