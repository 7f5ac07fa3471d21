"""Short ways to fly the flight software, whole or in part."""

import functools
import tempfile

import numpy as np

from femtosat_drivers.board import ResetCause
from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware.backlog import Backlog
from femtosat_firmware.frame import MARKER, randomise
from femtosat_firmware.housekeeping import STATUS_FIELDS
from femtosat_firmware.page import PAGE_BYTES
from femtosat_firmware.recorder import Recorder
from femtosat_firmware.ring import Ring
from femtosat_firmware.watchdog import Watchdog
from femtosat_hil import Bench, load_bench
from femtosat_hil.bench_file.loading import merged
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import EmulatedSpi
from femtosat_hil.devices.flash.contents import records_in
from femtosat_hil.devices.flash.emulator.m25p64 import M25P64Emulator
from femtosat_hil.devices.flash.table import Flash
from femtosat_tools.runs.flying import fly

# Starting further round the orbit brings Svalbard's first pass to about 150 s to 480 s.
EARLY_PASS = {"orbit": {"true_anomaly_deg": 80, "gravity_degree": 4}}


def flying(seed=0, **tables):
    """A bench in orbit, with the flight software started and every reception in `.receptions`."""
    bench = Bench(load_bench(**merged(EARLY_PASS, tables)), seed=seed)
    bench.receptions = []
    bench.on_reception = bench.receptions.append
    bench.start_flight()
    return bench


def flown(duration_s, *faults, seed=0, **tables):
    config = load_bench(**merged(EARLY_PASS, tables), faults=list(faults))
    with Bench(config, seed=seed) as bench, tempfile.TemporaryFile() as downlink:
        return fly(bench, duration_s, downlink)


@functools.cache
def six_hours():
    """The demo flight, shared by the tests that look at it."""
    with Bench() as bench, tempfile.TemporaryFile() as downlink:
        result = fly(bench, 6 * 3600, downlink)
        downlink.seek(0)
        return result, downlink.read()


def packet_of(reception):
    return randomise(reception.transmission.data[len(MARKER) :])[:223]


class LogRig:
    """The storage task alone on an emulated flash."""

    def __init__(self, sectors=3, seed=0):
        self.clock = VirtualClock()
        self.chip = M25P64Emulator(Flash(), np.random.default_rng(seed))
        self.spi = EmulatedSpi(self.chip, self.clock, 0, 8e6)
        self.flash = M25P64(self.spi, self.clock)
        self.sectors = sectors
        self.live = []
        self.boot()

    def feed_watchdog(self):
        pass

    def reset_cause(self):
        return ResetCause.POWER_ON

    def boot(self):
        self.ring = Ring(self.flash, self.clock, self.sectors)
        blank_status = dict.fromkeys((field.name for field in STATUS_FIELDS), 0)
        backlog = Backlog(self.ring, ())
        self.recorder = Recorder(
            7, self.ring, backlog, Watchdog(self), lambda: blank_status, self._send_live
        )
        self.recorder.wait_for_flash()
        self.recorder.boot()

    def add(self, record):
        """One second."""
        self.recorder.add(record)
        self.clock.sleep(1)
        self.recorder.work()

    def settle(self):
        while self.recorder.has_work:
            self.clock.sleep(0.5)
            self.recorder.work()

    def power_cycle(self):
        self.chip.power_off(self.clock.time_s)
        self.clock.sleep(1)
        self.chip.power_on(self.clock.time_s)

    def stored(self, first=None):
        """The records in pages that would decode on the ground, oldest first."""
        positions = range(self.ring.tail if first is None else first, self.ring.head)
        return [r for at in positions for r in records_in(self.ring.read(at, 0, PAGE_BYTES))]

    def _send_live(self, packet):
        self.live.append(packet)
        return True


def numbered_record(n):
    """Distinct, and with bits as mixed as a real record's."""
    return (n * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**103) << 30 | n
