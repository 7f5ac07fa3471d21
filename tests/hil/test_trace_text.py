import pytest
from hypothesis import given
from hypothesis import strategies as st

from femtosat_drivers import skytraq
from femtosat_drivers.errors import DeviceError
from femtosat_hil import Bench
from femtosat_hil.devices.accelerometers.decoder import describe as adc
from femtosat_hil.devices.flash.decoder import describe as flash
from femtosat_hil.devices.gnss.decoder import describe as gnss
from femtosat_hil.devices.radio.decoder import describe as radio
from femtosat_hil.devices.thermometers.decoder import describe as thermometer
from femtosat_hil.trace import RecentTraffic
from trace_rig import table_bench


def words(lines):
    return [" ".join(line.split()[1:]) for line in lines]


def test_recent_traffic_keeps_the_last_transfers_and_no_empty_polls():
    recent = RecentTraffic(4)
    with Bench(table_bench(), tap=recent.tap) as bench:
        bench.flash.probe()
        bench.flash.program(0x012300, bytes(17))
        bench.board.radio_shutdown.set(False)
        for _ in range(10):
            bench.board.pps.take_edge()
            bench.board.gnss.read(16)
    expected = ["flash WREN", "flash PP 0x012300, 17 bytes", "flash RDSR -> 00", "radio SDN low"]
    assert words(recent.lines()) == expected
    assert words(recent.lines()) == expected


def test_recent_traffic_shows_a_failure():
    recent = RecentTraffic(4)
    with Bench(table_bench(), tap=recent.tap) as bench, pytest.raises(DeviceError):
        bench.board.i2c.transfer(0x50, b"\x0f", 2)
    assert words(recent.lines()) == [
        "i2c 0x50 read 0F failed: no acknowledge from I2C address 0x50"
    ]


@pytest.mark.parametrize(
    ("chip", "sent", "reply", "text"),
    [
        (flash, "0500", "ff03", "RDSR -> 03 WIP WEL"),
        (flash, "d87f0000", "ffffffff", "SE 0x7F0000"),
        (flash, "0b0000100000", "ffffffffff55", "FAST_READ 0x000010, 1 byte"),
        (flash, "9f000000", "ff202017", "RDID -> 20 20 17"),
        (flash, "5a01", "ffff", "0x5A 01"),
        (adc, "20010000", "00002311", "RREG ID -> 23 11"),
        (
            adc,
            "12000000000000460045",
            "0040fffffffe96000000",
            "RDATA1 -> status 40, code -2; WREG INPMUX 45",
        ),
        (radio, "31033000ff", "", "START_TX channel 3, 255 bytes"),
        (radio, "44000000", "00ff0040", "READ_CMD_BUFF -> CTS 00 40"),
        (radio, "4400", "0000", "READ_CMD_BUFF -> busy"),
        (radio, "1101010207", "", "SET_PROPERTY 0x0102 07"),
    ],
)
def test_spi_commands_are_named(chip, sent, reply, text):
    assert chip(bytes.fromhex(sent), bytes.fromhex(reply)) == text


def test_a_temperature_is_given_in_degrees():
    text = thermometer(b"\x00", b"\xf3\x80")
    assert text == "TEMP_RESULT -> F3 80 (-25.00 C)"


def test_receiver_messages_are_told_apart():
    data = b"\xfe" + skytraq.frame(b"\x83\x0d\x0a") + b"$GPGGA,1\r\n\xa0\xa1\x00"
    assert gnss(data) == r"FE; ACK 0D 0A; '$GPGGA,1\r\n'; A0 A1 00"


@given(st.binary(min_size=1, max_size=12), st.booleans())
def test_any_bytes_make_one_printable_line(sent, answered):
    reply = sent[::-1] if answered else b""
    texts = [chip(sent, reply) for chip in (flash, adc, radio)]
    texts += [gnss(sent), thermometer(sent, reply)]
    assert all(text and text.isprintable() for text in texts)
