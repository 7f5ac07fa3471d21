"""Whatever is wrong with a plug-in is said as the bench opens, in a line or two."""

import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil import Bench, load_bench
from femtosat_hil.devices import Check, Chip, Device, Emulation, FaultKind, I2c, Procedure, Spi
from femtosat_hil.selftest.runner import run_selftest
from plugin_rig import Echo, EchoChip, Lamp, LampChip, Passive, install, variant

DEAD = {"dead": FaultKind("It stops.")}
GLOW = Check("lamp", "glow")


def complaint(*devices, world="table", **tables):
    with pytest.raises(InputError) as caught:
        Bench(load_bench(devices=devices, world=world, **tables))
    assert len(str(caught.value).splitlines()) <= 2
    return str(caught.value)


def returning(kind=Lamp, **results):
    return variant(kind, **{name: lambda *_, it=it: it for name, it in results.items()})


def with_chip(chip):
    return returning(emulate=Emulation([chip]))


def test_a_table_whose_plugin_is_missing():
    message = complaint(magnetometer={})
    assert "[magnetometer]: no plug-in of that name is installed" in message
    assert "femtosat.devices" in message


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import no_such_library", "failed to import: ModuleNotFoundError: No module named"),
        ("def (", "failed to import: SyntaxError"),
        ("raise SystemExit(3)", "failed to import: SystemExit"),
        ("", "has no attribute 'Lamp'"),
        ("Lamp = 3", "3 is not a device"),
        ("from plugin_rig import Echo as Lamp", "leads to a device named echo"),
    ],
)
def test_a_plugin_that_cannot_be_loaded(monkeypatch, tmp_path, source, words):
    (tmp_path / f"{tmp_path.name}.py").write_text(source)
    install(monkeypatch, tmp_path, {"lamp": f"{tmp_path.name}:Lamp"})
    assert words in complaint(lamp={})


def test_a_misspelt_table_and_two_packages_with_one_name(monkeypatch, tmp_path):
    install(monkeypatch, tmp_path, {"lamp": "plugin_rig:Lamp"})
    assert "did you mean lamp?" in complaint(lamps={})
    assert "did you mean address?" in complaint(lamp={"adress": 1})
    install(monkeypatch, tmp_path, {"lamp": "other:Lamp"})
    assert "uninstall one of them" in complaint(lamp={})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"lamp": {"address": 0x48}}, "thermometers and lamp both use address 0x48 of /dev/i2c-1"),
        ({"echo": {"spi": "/dev/spidev0.0"}}, "flash.spi and echo.spi both use /dev/spidev0.0"),
        ({"echo": {"ready_gpio": 27}}, "gnss.pps_gpio and echo.ready_gpio both use GPIO 27"),
        ({"echo": {"ready_gpio": 23}}, "echo.enable_gpio and echo.ready_gpio both use GPIO 23"),
        ({"echo": {"select_gpio": 8}}, "flash.select_gpio and echo.select_gpio both use GPIO 8"),
        ({"echo": {"enable_gpio": 2}}, "echo.enable_gpio is GPIO 2, which is SDA"),
        ({"echo": {"select_gpio": 10}}, "echo.select_gpio is GPIO 10, which is MOSI"),
    ],
)
def test_two_devices_in_one_place(tables, words):
    assert words in complaint(Lamp, Echo, **tables)


def test_a_clash_is_found_when_the_bench_fits_the_device():
    with pytest.raises(InputError, match="both use GPIO 23"):
        Bench(load_bench(gnss={"power_gpio": 23}), devices=[Echo])


def test_a_clash_among_our_own_emulated_devices_is_only_a_warning():
    (warning,) = load_bench(radio={"irq_gpio": 27}).warnings()
    assert "gnss.pps_gpio and radio.irq_gpio both use GPIO 27" in warning


class Forgetful(LampChip):
    def __init__(self, name):
        self.name = name


class FreeText(Lamp.Table):
    backend: str = "hardware"


MISTAKES = {
    "is not a device": LampChip,
    "Lamp.name must be a word in lower case": variant(Lamp, name="My lamp"),
    "named 'flash', which is taken": variant(Lamp, name="flash"),
    "both use the name 'adc'": variant(Lamp, name="adc"),
    "both use the name 'total'": variant(Lamp, name="total"),
    "Lamp.Table must be a subclass": variant(Lamp, Table=dict),
    'lamp.backend must be "emulated" or "real"': variant(Lamp, Table=FreeText),
    "Lamp needs a method emulate": variant(Lamp, emulate=Device.emulate),
    "Lamp.describe must be a @staticmethod": returning(describe=""),
    "must yield its ports": returning(ports=I2c("lamp", "/dev/i2c-1", {"lamp": 0x20})),
    "gives 32 as a port": returning(ports=[0x20]),
    "needs a name of one word": returning(ports=[I2c("/dev/i2c-1", "lamp", {})]),
    "needs its addresses by the names": returning(ports=[I2c("lamp", "/dev/i2c-1", 0x20)]),
    "leave out the read/write bit": returning(ports=[I2c("lamp", "/dev/i2c-1", {"lamp": 0xD0})]),
    "needs a mode from 0 to 3": returning(ports=[Spi("lamp", "/dev/spidev1.1", 1e6, 0)]),
    "both use the port name 'i2c'": returning(ports=[I2c("i2c", "/dev/i2c-1", {"lamp": 0x20})]),
    "LampChip lacks connect": returning(ports=[Spi("lamp", "/dev/spidev1.1", 0, 1e6)]),
    "Lamp.emulate must return Emulation([": returning(emulate=LampChip("lamp")),
    "must return Emulation([chip": returning(emulate=Emulation(LampChip("lamp"))),
    "give instances of Chip": with_chip(LampChip),
    "must call super().__init__(name)": with_chip(Forgetful("lamp")),
    "Chip lacks power_off and power_on": with_chip(Chip("lamp")),
    "Passive lacks exchange": with_chip(Passive("lamp")),
    "a chip 'lamp', but its chips are: bulb": with_chip(LampChip("bulb")),
    "both have a chip named 'flash'": with_chip(LampChip("flash")),
    "lacks start_fault and end_fault": with_chip(variant(LampChip, FAULTS=DEAD)("lamp")),
    "Lamp.faults names a chip 'bulb'": returning(faults={"bulb": DEAD}),
    "has 'dead', which lamp's FAULTS lacks": returning(faults={"lamp": DEAD}),
    'must return {"echo": EchoChip.FAULTS}': variant(Echo, faults=Device.faults),
    "leaves a pin unwired": returning(Echo, emulate=Emulation([EchoChip("echo")])),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_beginners_mistake(words):
    assert words in complaint(MISTAKES[words])


def test_an_orbit_meters_the_chips_first_and_says_the_same():
    assert "must return Emulation" in complaint(returning(emulate=None), world="orbit")


@pytest.mark.parametrize(
    ("checks", "words"),
    [
        (Procedure([GLOW], list), "Lamp.checks must yield Procedure"),
        ([Procedure([], lambda: [GLOW.measured(1)], first=True)], "lamp.glow is one result too"),
    ],
)
def test_a_mistake_in_its_self_test(checks, words):
    config = load_bench(world="table", devices=[returning(checks=checks)])
    with Bench(config) as bench, pytest.raises(InputError, match=words):
        list(run_selftest(bench))
