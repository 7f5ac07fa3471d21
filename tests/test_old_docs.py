"""Release 1.0's page on adding a device showed import paths that its reference did not list."""

import re

from support import FIXTURES

PAGE = FIXTURES / "release-1.0-docs" / "adding-a-device.md"


def test_its_examples_still_run():
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S):
        exec(block, names)
    names["chip"].exchange(b"\x01", 1, 0.0)
    assert [one.message for one in names["chip"].violations] == ["register 01 does not exist"]


def test_the_module_that_it_names_has_the_interfaces():
    from femtosat_hil.emulators import ports

    assert {"I2cTarget", "SpiTarget", "UartTarget"} <= set(dir(ports))
