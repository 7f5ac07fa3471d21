"""WDS headers, and the driver's configuration made from them."""

import re

import pytest

from femtosat_drivers.errors import InputError
from femtosat_drivers.si4455 import Revision
from femtosat_hil.devices.radio.configuration import framing_warnings, radio_config, radio_warnings
from femtosat_hil.devices.radio.table import Radio
from femtosat_hil.devices.radio.wds import array_checksum, load_header, parse_header
from radio_rig import PAYLOAD, RadioRig
from support import FIXTURES

WDS = FIXTURES / "wds"
C2_FILES = {"header": str(WDS / "c2.h"), "patch": str(WDS / "c2_patch.h")}
OLD_FILES = {"header": str(WDS / "b1_wds_3_2_3.h")}
C2, PATCH = (WDS / "c2.h").read_text(), (WDS / "c2_patch.h").read_text()


def edited(old, new):
    assert old in C2
    return parse_header(C2.replace(old, new, 1), PATCH)


def test_checksum_test_values():
    assert array_checksum(b"123456789") == 0xAEE7
    assert array_checksum(bytes(range(224))) == 0xA62E


def test_a_c2_header_with_its_patch():
    header = parse_header(C2, PATCH)
    assert [len(command) for command in header.commands] == [8] * 6 + [
        7,
        6,
        8,
        5,
        114,
        1,
        112,
        3,
        8,
    ]
    assert (header.revision, header.wds_version) == (Revision.C2, "3.2.11.0")
    assert (header.modulation, header.bit_rate, header.deviation_hz) == ("2GFSK", 58_000, 29_000)
    assert (header.channel, header.frequency_hz, header.packet_length) == (2, 960e6, 255)
    assert header.failures() == framing_warnings(header) == []


def test_the_tables_and_braces_of_wds_3_2_3():
    header = load_header(WDS / "b1_wds_3_2_3.h")
    assert (header.revision, len(header.array), header.failures()) == (Revision.B1, 211, [])
    assert (header.bit_rate, header.frequency_hz) == (9600, pytest.approx(868.4e6))
    assert framing_warnings(header) == [
        "the modulation is 2FSK, and our frames use 2GFSK",
        "Manchester coding is on, and our frames have none",
        "its packets are 4 bytes, and ours are 255",
    ]


def test_an_array_made_by_hand_with_no_banner():
    header = load_header(WDS / "b1_by_hand.cpp")
    assert (header.revision, header.bit_rate, header.failures()) == (Revision.B1, None, [])
    assert "B1 is assumed" in framing_warnings(header)[0]
    assert edited("Device:", "").revision is Revision.C2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    for name, text in ("header", C2), ("patch", PATCH):
        (tmp_path / name).write_text("// © 20 °C\n" + text, encoding, newline="\r\n")
    assert load_header(tmp_path / "header", tmp_path / "patch") == parse_header(C2, PATCH)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0x07, RF_POWER_UP, \\", "7u, /* first */ (RF_POWER_UP), \\  "),
        ("0x08, RF_GPIO", "010, RF_GPIO"),
        ("#define RF_NOP", "  #  define\tRF_NOP"),
        ("#define RF_NOP", "// #define RF_NOP 1\n/*\n#define RF_NOP 2\n*/\n#define RF_NOP"),
        ("#define RF_NOP 0x00", "#if 0\n#if X\n#endif\n#define RF_NOP 1\n#else\n#define RF_NOP 0"),
        ("959.5", "959,5"),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert edited(old, new) == parse_header(C2, PATCH)


def test_an_ambiguous_rate_is_not_guessed():
    assert edited("58000", "58,000").bit_rate is None


def test_a_patch_must_be_as_long_as_it_says():
    assert parse_header(C2, "// SIZE=48\n" + PATCH) == parse_header(C2, PATCH)
    with pytest.raises(InputError, match="the patch has 48 bytes of the 512"):
        parse_header(C2, "// SIZE=512\n" + PATCH)


@pytest.mark.parametrize(("mode", "warned"), [("0x0B", 0), ("0x4B", 0), ("0x01", 1), ("0x14", 1)])
def test_sdo_must_stay_with_the_spi_bus(mode, warned):
    header = edited("0x21, 0x00, 0x00, 0x00, 0x00,", f"0x21, 0x00, 0x00, 0x00, {mode},")
    assert ["SDO" in warning for warning in framing_warnings(header)] == [True] * warned


def test_a_second_definition_is_ignored_with_a_warning():
    header = edited("#define RF_NOP 0x00", "#define RF_NOP 0x00\n#define RF_NOP 0x01")
    assert header.commands == parse_header(C2, PATCH).commands
    assert framing_warnings(header) == ["RF_NOP has two definitions, and the first is used"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Si4455 Rev", "Si4463 Rev", "it is for an Si4463 C2"),
        ("Rev.: C2", "Rev.: A0", "it is for an Si4455 A0"),
        ("#define RF_NOP", "#define RF_OTHER", "'RF_NOP' in the command sequence is not defined"),
        ("RF_NOP 0x00", "RF_NOP 0x100", "'0x100' in RF_NOP is not a byte"),
        ("RF_NOP 0x00", "RF_NOP RF_NOP", "defined by itself"),
        ("RF_NOP 0x00", "RF_NOP " + "0," * 9000, "over 8,192 bytes"),
        (
            "RF_NOP 0x00",
            "RF_NOP " + "A," * 4000 + "\n#define A " + "B," * 99 + "\n#define B",
            "over",
        ),
        ("0x72, RF", "0x71, RF", "lengths"),
        ("0x08, RF_GPIO", "0x07, RF_GPIO", "lengths"),
        ("    0x00 \\\n}", "}", "final 0x00"),
        ("#ifndef FIRMWARE_LOAD_COMPILE", "#if 0", "is empty"),
        ("NUMBER 0x02", "NUMBER 1, 2", "must be one number"),
    ],
    ids=lambda value: value[:24],
)
def test_a_header_that_cannot_be_read(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        edited(old, new)


@pytest.mark.parametrize(
    ("text", "patch", "message"),
    [
        (C2, None, "needs its patch"),
        (C2, C2, "patch file does not define"),
        (PATCH, None, "this is a patch"),
        ("", PATCH, "no RADIO_CONFIGURATION_DATA_ARRAY"),
        ("{7, RF_POWER_UP, 0}" * 2, None, "2 command sequences"),
    ],
    ids=range(5),
)
def test_the_wrong_files(text, patch, message):
    with pytest.raises(InputError, match=message):
        parse_header(text, patch)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0x19, 0x19, 0x3F", "0x19, 0x19, 0x40", "is 193F but EZCONFIG_CHECK says 1940"),
        ("0x70, RF_WRITE_TX_FIFO_1,", "", "the array has 113 bytes"),
        ("0x03, RF_EZCONFIG_CHECK,", "", "one EZCONFIG_CHECK"),
        ("0x07, RF_POWER_UP,", "", "one POWER_UP"),
        ("0x07, RF_POWER_UP,", "1, 0, 0x07, RF_POWER_UP,", "must come first"),
        ("RF_NOP 0x00", "RF_NOP 0x31", "command 31 has no place"),
        ("0x01, RF_NOP,", "17," + "0," * 17, "too long"),
        ("0x11, 0x24, 0x01", "0x11, 0x24, 0x02", "miscounts"),
        ("0x00, 0x01, 0xC9", "0x00, 0x02, 0xC9", "crystal"),
        ("SI446X_PATCH_CMDS,", "", "expects a patch"),
        ("SI446X_PATCH_CMDS,", "SI446X_PATCH_CMDS, " * 2, "one 04"),
        ("0x02, 0x81", "0x02, 0x01", "does not use"),
        ("0x02, 0x81", "0x02, 0x82", "image"),
        ("Rev.: C2", "Rev.: B1", "B1 takes no patch"),
    ],
)
def test_each_check_can_fail(old, new, message):
    (failure,) = edited(old, new).failures()
    assert message in failure


@pytest.mark.parametrize(
    ("revision", "files"),
    [("C2", C2_FILES), ("B1", OLD_FILES), ("B1", {"header": str(WDS / "b1_by_hand.cpp")})],
)
def test_every_form_loads_into_the_emulator(revision, files):
    rig = RadioRig(revision, **files).started()
    rig.radio.send(PAYLOAD)
    assert (rig.air[0].complete, rig.violations) == (True, [])


def test_a_real_radio_takes_its_rate_from_the_header_and_is_silent_unless_allowed():
    config = radio_config(Radio(backend="real", **OLD_FILES))
    assert (config.bit_rate, config.channel, config.allow_transmit) == (9600, 1, False)
    assert radio_config(Radio(backend="real", allow_transmit=True, **OLD_FILES)).allow_transmit


def test_a_table_that_cannot_give_a_configuration(tmp_path):
    with pytest.raises(InputError, match=r"set radio\.header"):
        radio_config(Radio(backend="real"))
    with pytest.raises(InputError, match='revision = "B1"'):
        radio_config(Radio(**OLD_FILES))
    (tmp_path / "bad.h").write_text(C2.replace("0x19, 0x19, 0x3F", "0x19, 0, 0"))
    with pytest.raises(InputError, match=r"bad\.h: the array's checksum"):
        radio_config(Radio(header=str(tmp_path / "bad.h"), patch=C2_FILES["patch"]))


def test_the_spi_clock_must_keep_up_with_a_real_radios_header():
    slow = {"bit_rate": 9600, "spi_hz": 100e3, **C2_FILES}
    assert radio_config(Radio(**slow)).bit_rate == 9600
    with pytest.raises(InputError, match=r"radio\.spi_hz at least 232000"):
        radio_config(Radio(backend="real", **slow))


def test_a_header_is_compared_with_the_table():
    assert radio_warnings(Radio()) == radio_warnings(Radio(**C2_FILES)) == []
    rate, frequency = radio_warnings(Radio(bit_rate=9600, frequency_hz=915e6, **C2_FILES))
    assert rate.endswith("it sets 58000 bit/s, but radio.bit_rate is 9600")
    assert frequency.endswith("it sets 960 MHz, but radio.frequency_hz is 915 MHz")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"frequency_hz": 400e6}, "covers only"),
        ({"spi_hz": 200e3}, "at least 232000"),
        ({"patch": "patch.h"}, "without header"),
    ],
)
def test_rules_that_span_keys(keys, message):
    with pytest.raises(ValueError, match=message):
        Radio(**keys)


SIGNS_OF_DIRECT_MODE = {
    "comment": ("Manchester:", "D_source: 1    Manchester:"),
    "length": ("PACKET_LENGTH 0xFF", "PACKET_LENGTH 0x00"),
    "property": ("0x24, 0x01, 0x03, 0x41", "0x24, 0x01, 0x00, 0x0B"),
}


@pytest.mark.parametrize("sign", SIGNS_OF_DIRECT_MODE)
def test_any_one_sign_of_direct_mode_is_a_warning(sign):
    (warning,) = framing_warnings(edited(*SIGNS_OF_DIRECT_MODE[sign])) or [""]
    assert "direct-mode project" in warning


def test_a_header_that_names_the_fifo_as_its_source_is_no_warning():
    header = edited("0x24, 0x01, 0x03, 0x41", "0x24, 0x01, 0x00, 0x03")
    assert (header.source, framing_warnings(header)) == ("packet", [])
