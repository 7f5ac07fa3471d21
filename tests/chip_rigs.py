"""The flash and the accelerometer chain, each wired to its emulator on a virtual clock."""

import numpy as np

from femtosat_drivers.ads1263 import AXIS_CHANNELS, Ads1263
from femtosat_drivers.m25p64 import M25P64
from femtosat_drivers.tmp117 import Tmp117
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import EmulatedI2c, EmulatedPin, EmulatedSpi
from femtosat_hil.devices.accelerometers.emulator.ads1263 import Ads1263Emulator
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import Sdi2276Triad
from femtosat_hil.devices.accelerometers.table import Accelerometers, AccelerometersEmulator
from femtosat_hil.devices.flash.emulator.m25p64 import M25P64Emulator
from femtosat_hil.devices.flash.table import Flash, FlashEmulator
from femtosat_hil.devices.thermometers.emulator import Tmp117Emulator


class AnalyticWorld:
    """A steady force, plus one that turns about z, at a temperature that may ramp."""

    def __init__(self, steady=(0, 0, 0), turning=0.0, spin_rad_s=0.0, temp_k=293.15, k_per_s=0.0):
        self.revision = 0
        self.steady, self.turning, self.spin_rad_s = steady, turning, spin_rad_s
        self.start_k, self.k_per_s = temp_k, k_per_s

    def change(self, **values):
        vars(self).update(values)
        self.revision += 1

    def temp_k(self, times_s):
        return self.start_k + self.k_per_s * times_s

    def specific_force(self, times_s):
        angle = self.spin_rad_s * times_s
        return self.steady + self.turning * np.stack([np.cos(angle), np.sin(angle), 0 * angle], 1)


class FlatLine:
    """An SPI device with nothing on it: MISO stays at one level."""

    def __init__(self, byte):
        self.byte = byte

    def transfer(self, data):
        return bytes([self.byte]) * len(data)


class _Rig:
    def send(self, text):
        """One SPI transfer, in hexadecimal both ways."""
        return self.spi.transfer(bytes.fromhex(text)).hex(" ")

    def start(self, kind, index=None, amount=0):
        self.chip.start_fault(kind, self.clock.time_s, index, amount)

    def end(self, kind, index=None):
        self.chip.end_fault(kind, self.clock.time_s, index)

    def power_cycle(self):
        self.chip.power_off(self.clock.time_s)
        self.chip.power_on(self.clock.time_s)

    def violations(self):
        return [violation.message for violation in self.chip.violations]


class FlashRig(_Rig):
    def __init__(self, seed=0, mode=0, speed_hz=8e6, wait_s=0.02, **emulator):
        self.clock = VirtualClock()
        section = Flash(emulator=FlashEmulator(**emulator))
        self.chip = M25P64Emulator(section, np.random.default_rng(seed))
        self.spi = EmulatedSpi(self.chip, self.clock, mode, speed_hz)
        self.flash = M25P64(self.spi, self.clock)
        self.clock.sleep(wait_s)


class SensorRig(_Rig):
    def __init__(self, world=None, seed=0, axes=3, mode=1, speed_hz=2e6, emulator=None, **keys):
        self.world = world = world or AnalyticWorld()
        self.clock = clock = VirtualClock()
        rng = np.random.default_rng(seed)
        section = Accelerometers(emulator=AccelerometersEmulator(**emulator or {}), **keys)
        self.settings = section.adc_settings()
        self.sensors = Sdi2276Triad(section, world, rng, axes)
        self.chip = Ads1263Emulator(section, world, rng, self.sensors)
        self.spi = EmulatedSpi(self.chip, clock, mode, speed_hz)
        self.reset_pin = EmulatedPin(self.chip.set_reset, clock)
        self.adc = Ads1263(self.spi, self.reset_pin, clock, self.settings)

    def configured(self):
        self.adc.configure(AXIS_CHANNELS[0])
        return self

    def read(self, next_axis=0):
        self.clock.sleep(self.settings.conversion_s)
        return self.adc.read_and_select(AXIS_CHANNELS[next_axis])

    def scan_v(self, count=1):
        """Shape (count, 3), starting from x and leaving x selected."""
        self.adc.select(AXIS_CHANNELS[0])
        return np.array([[self.read(axis) for axis in (1, 2, 0)] for _ in range(count)])

    def expected_v(self, force, temp_k=293.15):
        """What `HiddenErrors` says the chain reports."""
        errors, warming_k = self.sensors.errors, temp_k - 293.15
        felt = errors.directions @ force + errors.bias_m_s2 + errors.bias_m_s2_per_k * warming_k
        volts = errors.scale_v_per_m_s2 * (1 + errors.scale_per_k * warming_k) * felt
        return (volts + errors.adc_offset_v) * errors.adc_gain / errors.reference_ratio


class ThermometerRig(_Rig):
    def __init__(self, world=None, **options):
        self.world = world or AnalyticWorld()
        self.clock = VirtualClock()
        rng = np.random.default_rng(0)
        self.chip = Tmp117Emulator("x", self.world, rng, **options)
        self.i2c = EmulatedI2c(
            {0x48: self.chip, 0x49: Tmp117Emulator("y", self.world, rng)}, self.clock
        )
        self.thermometer, self.neighbour = Tmp117(self.i2c, 0x48), Tmp117(self.i2c, 0x49)

    def send(self, text, read_count=0):
        return self.i2c.transfer(0x48, bytes.fromhex(text), read_count).hex()

    def read_k(self):
        self.clock.sleep(0.13)
        return self.thermometer.read_k()
