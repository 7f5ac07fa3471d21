"""Held chip select, the chips' pins and a mixed I2C bus, through the real spidev and smbus2."""

import contextlib
import errno
import textwrap

import pytest

from fake_pi.pi import DRDY, NIRQ, FakePi

pytestmark = pytest.mark.slow

FLASH = "/dev/spidev0.0"
PRELUDE = """\
import pytest
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.linux.spi import LinuxSpi
from femtosat_hil import Bench, load_bench
"""


@pytest.fixture
def pi():
    with contextlib.closing(FakePi()) as pi:
        pi.add_buses()
        yield pi


def printed(pi, script):
    done = pi.run("-c", PRELUDE + textwrap.dedent(script))
    assert done.returncode == 0, done.stderr
    assert pi.violations == []
    return done.stdout.split()


def test_a_frame_goes_on_across_calls_and_a_write_waits_for_its_end(pi):
    script = f"""
        spi = LinuxSpi({FLASH!r}, 0, 1e6)
        spi.deselect()
        spi.select()
        spi.exchange(b"\\x9f")
        spi.select()
        print((spi.exchange(b"\\0") + spi.exchange(b"\\0\\0")).hex())
        pytest.raises(ValueError, spi.transfer, b"\\0")
        spi.deselect()
        pytest.raises(ValueError, spi.exchange, b"\\0")
        spi.transfer(b"\\x06")
        spi.select()
        for part in (b"\\x02\\0", b"\\0\\0", b"held"):
            spi.exchange(part)
        spi.close()
        pytest.raises(DeviceError, spi.select)
    """
    assert printed(pi, script) == ["202017"]
    pi.chips.flash.catch_up(pi.now_s + 1)
    assert pi.selected == set() and pi.chips.flash.memory[:5] == b"held\xff"


def test_a_failed_transfer_leaves_the_chip_deselected(pi):
    process = pi.start(
        "-c",
        PRELUDE
        + textwrap.dedent(f"""
            spi = LinuxSpi({FLASH!r}, 0, 1e6)
            spi.select()
            print(flush=True), input()
            pytest.raises(DeviceError, spi.exchange, b"\\x9f")
            pytest.raises(ValueError, spi.exchange, b"\\x9f")
        """),
    )
    process.stdout.readline()
    assert pi.selected == {FLASH}
    pi.spi_errors[FLASH] = errno.EIO
    _, errors = process.communicate("\n", timeout=60)
    assert (process.returncode, errors, pi.selected) == (0, "", set())


def test_a_bench_waits_on_drdy_and_nirq(pi):
    script = f"""
        adc = dict(backend="real", drdy_gpio={DRDY})
        radio = dict(backend="real", irq_gpio={NIRQ})
        with Bench(load_bench(world="table", accelerometers=adc, radio=radio)) as bench:
            board = bench.board
            bench.adc.configure(0x23)
            print(board["adc_drdy"].wait_for(False, 10), board["radio_irq"].is_high())
            board.radio_shutdown.set(False)
            board.clock.sleep(0.1)
            board.radio.transfer(bytes.fromhex("02 01 00 01C9C380"))
            print(board["radio_irq"].wait_for(False, 10))
            board.adc.select()
    """
    assert printed(pi, script) == ["True"] * 3
    assert pi.selected == set()


def test_real_and_emulated_chips_share_one_i2c_node(pi):
    script = """
        from plugin_rig import Lamp
        config = load_bench(devices=[Lamp], world="table", thermometers={"backend": "real"})
        with Bench(config) as bench:
            for bus in (bench.board.i2c, bench.board["lamp"]):
                print(bus.transfer(0x48, b"\\x0f", 2).hex(), bus.transfer(0x20, b"\\0", 1).hex())
                pytest.raises(DeviceError, bus.transfer, 0x21, b"\\0", 1)
    """
    assert printed(pi, script) == ["0117", "2a"] * 2
