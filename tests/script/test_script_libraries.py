"""Each library's everyday calls and its errors, from inside a script."""

import enum
import importlib
import importlib.util
import inspect
from pathlib import Path

import pytest

from plugin_rig import install_example
from script_rig import TEMP_K, fly, printed

PINS = {"radio": {"irq_gpio": 25}}
ADAFRUIT = ("adafruit_tmp117", "adafruit_bus_device", "adafruit_register")


def test_smbus2(tmp_path):
    text = """
        import fcntl, os, smbus
        from smbus2 import SMBus, i2c_msg
        time.sleep(1.5)
        with SMBus(1) as bus:
            high, low = bus.read_i2c_block_data(0x48, 0, 2)
            print((high << 8 | low) / 128 + 273.15)
            assert bus.read_word_data(0x49, 0x0F) == 0x1701
            bus.write_i2c_block_data(0x48, 2, [0x12, 0x34])
            bus.write_word_data(0x48, 3, 0x7856)
            assert bus.read_byte_data(0x48, 3) == 0x56
            bus.i2c_rdwr(i2c_msg.write(0x48, [2]), reply := i2c_msg.read(0x48, 2))
            assert (list(reply), reply.buf[1], len(reply)) == ([0x12, 0x34], b"\\x34", 2)
            with raises(OSError, "[Errno 121]"): bus.write_quick(0x20)
            with raises(OSError, "[Errno 22]"): bus.read_byte(0x90)
            with raises(ValueError, "32 bytes"): bus.read_i2c_block_data(0x48, 0, 33)
            with raises(NotImplementedError, "not provided"): bus.read_block_data(0x48, 0)
            with raises(NotImplementedError, "not provided"): bus.pec = 1
        with raises(TypeError): bus.read_byte(0x48)
        with raises(FileNotFoundError, "/dev/i2c-0"): SMBus(0)
        assert smbus.SMBus(1).read_word_data(0x4A, 0x0F) == 0x1701
        with open("/dev/i2c-1", "r+b", buffering=0) as file:
            fcntl.ioctl(file, 0x0703, 0x48)
            file.write(b"\\x0f")
            assert file.read(2) == b"\\x01\\x17"
        """
    bench = fly(tmp_path, text)
    assert float(printed(bench)[0]) == pytest.approx(TEMP_K, abs=0.1)
    assert bench.violations == []


@pytest.mark.parametrize("alone", [False, True], ids=["with Blinka", "no-deps"])
def test_adafruits_tmp117_driver(tmp_path, alone):
    if not (specs := [importlib.util.find_spec(name) for name in ADAFRUIT])[0]:
        pytest.skip("adafruit-circuitpython-tmp117 is not installed")
    for spec in specs if alone else ():
        path = Path((spec.submodule_search_locations or [spec.origin])[0])
        (tmp_path / path.name).symlink_to(path)
    text = f"""
        import sys
        if {alone}: sys.path = [one for one in sys.path if "site-packages" not in one]
        import adafruit_tmp117, board
        sensor = adafruit_tmp117.TMP117(board.I2C())
        print(sensor.temperature + 273.15)
        print(sensor.take_single_measurement() + 273.15)
        """
    bench = fly(tmp_path, text)
    assert list(map(float, printed(bench)[:2])) == pytest.approx([TEMP_K] * 2, abs=0.1)
    assert all("reset" in str(violation) for violation in bench.violations)


def test_spidev(tmp_path):
    text = """
        import spidev
        time.sleep(0.1)
        spi = spidev.SpiDev()
        with raises(OSError, "Bad file"): spi.xfer2([0])
        with raises(FileNotFoundError): spi.open(0, 2)
        spi.open(0, 0)
        spi.max_speed_hz = 1_000_000
        assert spi.xfer2(sent := [0x9F, 0, 0, 0])[1:] == sent[1:] == [0x20, 0x20, 0x17]
        spi.writebytes([6])
        spi.writebytes2(b"\\x02\\0\\0\\0hi")
        time.sleep(0.01)
        read = (3, 0, 0, 0, 0, 0)
        assert spi.xfer(read)[4:] == spi.xfer3(bytes(read))[4:] == tuple(b"hi")
        with takes(0.32): spi.xfer2([5, 0, 0, 0], 100)
        with raises(TypeError, "Empty"): spi.xfer2([])
        with raises(TypeError, "Non-Int"): spi.xfer2(["a"])
        with raises(OverflowError): spi.xfer2(bytes(4097))
        with raises(TypeError, "0 and 3"): spi.mode = 4
        with raises(OSError, "Invalid"): spi.lsbfirst = True
        with raises(NotImplementedError, "not provided"): spi.cshigh = True
        with raises(AttributeError): spi.max_speed = 1
        spi.no_cs = True
        assert spi.xfer2([0x9F, 0]) == spi.readbytes(2) == [0xFF, 0xFF]
        spi.no_cs, spi.mode = False, 1
        class Driver:
            def __del__(self): spi.xfer2([5, 0])
        driver = Driver()
        """
    (violation,) = fly(tmp_path, text).violations
    assert "mode" in str(violation)


def test_rpi_gpio_with_a_select_held_by_hand(tmp_path):
    text = """
        import spidev, RPi.GPIO as GPIO
        with raises(RuntimeError, "numbering mode"): GPIO.setup(22, GPIO.OUT)
        GPIO.setmode(GPIO.BCM)
        with raises(ValueError, "different mode"): GPIO.setmode(GPIO.BOARD)
        with raises(RuntimeError, "as an OUTPUT"): GPIO.output(22, 1)
        with raises(RuntimeError, "setup()"): GPIO.input(17)
        with raises(ValueError, "invalid"): GPIO.setup(99, GPIO.IN)
        with raises(NotImplementedError, "adc_drdy"): GPIO.setup(17, GPIO.OUT)
        with raises(NotImplementedError, "/dev/i2c-1"): GPIO.setup(2, GPIO.OUT)
        with raises(NotImplementedError, "not provided"): GPIO.PWM(12, 50)
        GPIO.setup([18, 22, 23], GPIO.OUT, initial=GPIO.HIGH)
        GPIO.setup([17, 24, 25], GPIO.IN, pull_up_down=GPIO.PUD_UP)
        GPIO.setup(27, GPIO.IN)
        assert GPIO.input(23) == GPIO.input(24) == 1 and GPIO.gpio_function(10) == GPIO.SPI
        with takes(2): assert GPIO.wait_for_edge(24, GPIO.BOTH, timeout=2000) is None

        spi = spidev.SpiDev(0, 0)  # The flash's node.
        spi.max_speed_hz, spi.mode = 200_000, 1
        def adc(command, count=0):
            GPIO.output(22, GPIO.LOW)
            spi.writebytes(command)
            reply = count and spi.readbytes(count)
            GPIO.output(22, GPIO.HIGH)
            return reply
        assert adc([0x20, 0], 1)[0] >> 5 == 1
        adc([0x08])
        while GPIO.input(17): pass
        assert adc([0x12], 6)[0] & 0x40
        with takes(0.04, 0.055): assert GPIO.wait_for_edge(17, GPIO.FALLING) == 17

        results = []
        GPIO.add_event_detect(17, GPIO.FALLING, lambda _: results.append(adc([0x12], 6)))
        with raises(RuntimeError, "Conflicting"): GPIO.add_event_detect(17, GPIO.RISING)
        time.sleep(1.01)
        assert len(results) == 20, len(results)
        GPIO.output(18, GPIO.LOW)
        assert GPIO.input(17)
        GPIO.remove_event_detect(17)

        time.sleep(60)
        pulses = []
        GPIO.add_event_detect(27, GPIO.RISING, lambda _: (pulses.append(time.time()), 1 / 0))
        time.sleep(3)
        assert len(pulses) == 3 and all(one % 1 < 0.005 for one in pulses), pulses
        assert GPIO.event_detected(27) and not GPIO.event_detected(27)
        GPIO.cleanup()
        GPIO.setmode(GPIO.BOARD)
        GPIO.setup(13, GPIO.IN)
        while not GPIO.input(13): pass
        assert time.time() % 1 < 0.01
        """
    bench = fly(tmp_path, text, **PINS)
    assert printed(bench).count("ZeroDivisionError: division by zero") == 3
    assert bench.violations == []


def test_gpiod(tmp_path):
    text = """
        import gpiod, select, spidev
        from gpiod.line import Bias, Direction, Edge, Value
        CHIP = "/dev/gpiochip0"
        def request(line, **settings):
            return gpiod.request_lines(CHIP, {line: gpiod.LineSettings(**settings)}, "me")
        with raises(FileNotFoundError): gpiod.Chip("/dev/gpiochip9")
        with raises(FileNotFoundError, "version 1"): gpiod.Chip("gpiochip0")
        with raises(AttributeError, "version 1"): gpiod.Chip(CHIP).get_line(5)
        with raises(AttributeError, "version 1"): gpiod.LINE_REQ_DIR_OUT
        with request("GPIO23", direction=Direction.OUTPUT, active_low=True) as free:
            free.set_value(23, Value.ACTIVE)
            assert free.get_values() == [Value.ACTIVE]
            assert gpiod.Chip(CHIP).get_line_info(23).consumer == "me"
            with raises(OSError, "busy"): request(23)
            with raises(OSError, "Invalid"): free.get_value(24)
        with raises(gpiod.RequestReleasedError): free.get_value(23)
        assert request(23, direction=Direction.INPUT, bias=Bias.PULL_UP).get_value(23)
        with raises(PermissionError): request(23).set_value(23, Value.ACTIVE)

        time.sleep(60.5)
        with request(27, edge_detection=Edge.BOTH) as pps:
            assert not pps.wait_edge_events(0)
            with takes(0.4, 0.51): assert select.select([pps.fd], [], [], 5)[0]
            time.sleep(2.5)
            events = pps.read_edge_events()
        assert [one.line_seqno for one in events] == [1, 2, 3, 4, 5, 6]
        rising = [one.timestamp_ns for one in events if one.event_type is one.Type.RISING_EDGE]
        assert [round(one / 1e9, 5) for one in rising] == [61, 62, 63], rising

        adc = spidev.SpiDev(0, 1)
        adc.mode, adc.max_speed_hz = 1, 1_000_000
        with request((17, 25), edge_detection=Edge.FALLING) as inputs:
            adc.xfer2([0x08])
            with takes(0.04, 0.07): assert inputs.wait_edge_events(1)
            assert [one.line_offset for one in inputs.read_edge_events()] == [17]
        """
    assert fly(tmp_path, text, **PINS).violations == []


def test_pyserial(tmp_path):
    text = """
        import io, select, serial
        from serial.serialutil import SerialException
        with raises(SerialException, "could not open port"): serial.Serial("/dev/ttyUSB7")
        with raises(ValueError, "baudrate"): serial.Serial(baudrate=-1)
        with raises(NotImplementedError, "8N1"): serial.Serial("/dev/serial0", parity="E")
        with serial.Serial("/dev/serial0", timeout=2) as port:
            assert port.readline().startswith(b"$G")
            assert port.read_until(b"*").endswith(b"*")
            time.sleep(1)
            assert len(port.read(count := port.in_waiting)) == count > 0
            with takes(2): assert 0 < len(port.read(10_000)) < 10_000
            with takes(0.008, 0.02):
                assert port.write(b"\\xa0\\xa1\\x00\\x02\\x02\\x01\\x03\\r\\n") == 9
                port.flush()
            assert port.read_until(b"\\xa0\\xa1\\x00\\x02\\x83").endswith(b"\\x83")
            port.reset_input_buffer()
            assert select.select([port], [], [], 2)[0] == [port]
            with raises(TypeError, "encode to bytes"): port.write("text")
            with raises(AttributeError, "not provided"): port.cts
            port.baudrate = 115200
            port.reset_input_buffer()
            assert b"$G" not in port.read(10_000)
        with raises(serial.PortNotOpenError): port.read()
        port.baudrate, port.timeout = 9600, 0.1
        port.open()
        time.sleep(2)
        lines = io.TextIOWrapper(io.BufferedRWPair(port, port))
        print(lines.readlines(200)[1], end="")
        """
    assert printed(fly(tmp_path, text))[0].startswith("$G")


def test_circuitpython(tmp_path):
    text = """
        from board import *
        import busio, digitalio, microcontroller
        assert I2C().scan() == [0x48, 0x49, 0x4A] and microcontroller.Pin(22) == D22
        with raises(ValueError, "No Hardware I2C"): busio.I2C(D5, D6)
        with raises(ValueError, "No Hardware SPI"): busio.SPI(D5)
        select = digitalio.DigitalInOut(D22)
        with raises(AttributeError, "Not an output"): select.value = True
        select.switch_to_output(True)
        time.sleep(0.1)
        with SPI() as spi:
            with raises(RuntimeError, "try_lock"): spi.configure()
            assert spi.try_lock() and not spi.try_lock()
            spi.write_readinto(b"\\x9f\\0", reply := bytearray(3), in_start=1)
            assert reply[2] == 0x20
            spi.configure(baudrate=1_000_000, phase=1)
            select.value = False
            spi.write(b"\\x20\\0")
            spi.readinto(reply, end=1)
            select.value = True
            assert reply[0] >> 5 == 1
        with busio.UART(TX, RX, timeout=2) as uart:
            assert uart.readline().startswith(b"$G") and uart.readinto(reply) == 3
            uart.timeout = 0
            assert uart.read(0) is None
        """
    assert fly(tmp_path, text).violations == []


def test_our_own_linux_back_ends(tmp_path):
    text = """
        from femtosat_drivers.clock import RealClock
        from femtosat_drivers.errors import DeviceError
        from femtosat_drivers.linux import gpio, i2c, spi, uart
        from femtosat_drivers.m25p64 import M25P64
        time.sleep(60.5)
        port = spi.LinuxSpi("/dev/spidev0.0", 0, 8e6)
        flash = M25P64(port, RealClock())
        flash.probe()
        flash.program(0, b"hello")
        flash.wait_ready(1)
        port.select()
        port.exchange(b"\\3\\0\\0\\0")
        assert port.exchange(bytes(5)) == b"hello"
        port.close()
        bus = i2c.LinuxI2c("/dev/i2c-1")
        assert bus.transfer(0x48, b"\\x0f", 2) == b"\\x01\\x17"
        with raises(DeviceError, "no acknowledge"): bus.transfer(0x20, b"", 1)
        with raises(DeviceError, "there is no"): spi.LinuxSpi("/dev/spidev1.1", 0, 1e6)
        gnss, pps = uart.LinuxUart("/dev/ttyAMA0", 9600), gpio.LinuxPulseInput(27, float)
        gpio.LinuxOutputPin(18).set(False)
        assert gpio.LinuxInputPin(17).wait_for(True, 1)
        time.sleep(1)
        assert b"$G" in gnss.read(500) and round(pps.take_edge(), 4) == 61
        """
    assert fly(tmp_path, text, **PINS).violations == []


def test_a_plug_in_is_found_on_its_own_node(tmp_path, monkeypatch):
    install_example(monkeypatch, tmp_path / "site")
    text = """
        import board, busio, smbus2
        print(smbus2.SMBus(0).read_byte_data(0x1C, 0x0F), busio.I2C(board.D1, board.D0).scan())
        """
    bench = fly(tmp_path, text, magnetometer={"i2c": "/dev/i2c-0", "address": 0x1C})
    assert printed(bench)[0] == f"{0x3D} [{0x1C}]"


def defaults_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [(one.name, one.default) for one in parameters if one.name != "length"]


@pytest.mark.parametrize("name", ["smbus2", "serial", "gpiod", "gpiod.line", "spidev"])
def test_names_and_signatures_are_the_real_librarys(name):
    real = pytest.importorskip(name)
    ours = importlib.import_module(
        f"femtosat_hil.computer.script.libraries.{name.replace('.', '_')}"
    )
    names = vars(getattr(real, "smbus2", real)) | vars(real)
    shared = {key: value for key, value in vars(ours).items() if key in names and key[0] != "_"}
    assert shared
    for key, mine in shared.items():
        theirs = names[key]
        if isinstance(mine, int | float | bytes | str) and key != "VERSION":
            assert mine == theirs, key
        elif isinstance(mine, enum.EnumType):
            assert all(theirs[one].value == mine[one].value for one in mine.__members__), key
        elif inspect.isclass(mine):
            methods = {k: one for k, one in vars(mine).items() if inspect.isfunction(one)}
            for call in (one for one in methods if one[0] != "_"):
                if inspect.isfunction(original := getattr(theirs, call)):
                    assert defaults_of(methods[call]) == defaults_of(original), call
