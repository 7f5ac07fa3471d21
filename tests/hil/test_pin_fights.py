"""A pin that a real chip drives is given to nothing else."""

import pytest
from msgspec.structs import replace

from femtosat_drivers.errors import InputError
from femtosat_hil import Bench, load_bench
from femtosat_hil.devices import Device, Emulation, Input, Output, Pulse, Section

REAL = {"backend": "real"}


class Hat(Device):
    class Table(Section, frozen=True):
        backend: str = "real"
        enable_gpio: int = 23

    name = "hat"

    def ports(self):
        yield Output("hat_enable", self.table.enable_gpio, "enable_gpio")
        yield Input("hat_alarm", None, label="ALARM", fixed_gpio=26)
        yield Pulse("hat_tick", None, fixed_gpio=13)

    def emulate(self, surroundings):
        return Emulation([])


@pytest.mark.parametrize(
    ("tables", "key", "signal"),
    [
        ({"accelerometers": {"power_gpio": 17}}, "accelerometers.power_gpio", "DRDY"),
        ({"accelerometers": {"reset_gpio": 17}}, "accelerometers.reset_gpio", "DRDY"),
        ({"accelerometers": {"drdy_gpio": 24, "power_gpio": 24}}, "power_gpio", "DRDY"),
        ({"accelerometers": {}, "gnss": {"power_gpio": 17}}, "gnss.power_gpio", "DRDY"),
        ({"accelerometers": {}, "gnss": {"pps_gpio": 17}}, "gnss.pps_gpio", "DRDY"),
        ({"accelerometers": {}, "flash": {"select_gpio": 17}}, "flash.select_gpio", "DRDY"),
        ({"gnss": {}, "radio": {"shutdown_gpio": 27}}, "radio.shutdown_gpio", "PPS"),
        ({"gnss": {}, "radio": {"shutdown_gpio": 15}}, "radio.shutdown_gpio", "RX"),
        ({"gnss": {"power_gpio": 25}, "radio": {"irq_gpio": 25}}, "gnss.power_gpio", "nIRQ"),
        ({"gnss": {"power_gpio": 19}, "radio": {}}, "gnss.power_gpio", "MISO"),
        ({"gnss": {"power_gpio": 2}, "thermometers": {}}, "gnss.power_gpio", "SDA"),
        ({"accelerometers": {}, "hat": {"enable_gpio": 17}}, "hat.enable_gpio", "DRDY"),
        ({"gnss": {"power_gpio": 26}, "hat": {}}, "gnss.power_gpio", "ALARM"),
        ({"gnss": {"power_gpio": 13}, "hat": {}}, "gnss.power_gpio", "hat_tick"),
    ],
)
def test_a_fight_is_refused_with_its_key_and_signal(tables, key, signal):
    real = {name: REAL | keys for name, keys in tables.items()}
    with pytest.raises(InputError, match=rf"{key} .*a real chip drives \({signal} of"):
        load_bench(devices=[Hat] if "hat" in tables else [], **real)


def test_a_bench_put_together_in_python_is_refused_before_any_pin_is_opened(monkeypatch):
    monkeypatch.setattr(Bench, "_wire", lambda *_: pytest.fail("it was wired"))
    config = load_bench(world="table", accelerometers={"power_gpio": 17})
    with pytest.raises(InputError, match="DRDY"):
        Bench(replace(config, accelerometers=replace(config.accelerometers, **REAL)))


@pytest.mark.parametrize(
    "tables",
    [
        {"accelerometers": {"power_gpio": 17}},
        {"gnss": REAL | {"power_gpio": 17}},
        {"accelerometers": REAL, "gnss": {"power_gpio": 17}},
        {"accelerometers": REAL | {"drdy_gpio": 17, "power_gpio": 23}},
        {"accelerometers": REAL | {"drdy_gpio": 24, "power_gpio": 17}},
        dict.fromkeys(("accelerometers", "thermometers", "gnss", "flash", "radio"), REAL),
    ],
)
def test_a_pin_with_one_real_driver_is_no_fight(tables):
    assert load_bench(**tables).warnings() == []
