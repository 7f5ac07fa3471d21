"""Stands in for Blinka's board, on a Raspberry Pi 4."""

from femtosat_hil.computer.script.libraries import busio
from femtosat_hil.computer.script.libraries.microcontroller import Pin

board_id = "RASPBERRY_PI_4B"

globals().update({f"D{gpio}": Pin(gpio) for gpio in range(28)})
SDA, SCL = Pin(2), Pin(3)
CE0, CE1 = Pin(8), Pin(7)
MISO, MOSI, SCLK = Pin(9), Pin(10), Pin(11)
MISO_1, MOSI_1, SCLK_1 = Pin(19), Pin(20), Pin(21)
TXD, RXD = Pin(14), Pin(15)
SCK, SCK_1, TX, RX = SCLK, SCLK_1, TXD, RXD


def I2C() -> busio.I2C:  # noqa: N802
    return busio.I2C(SCL, SDA)


def SPI() -> busio.SPI:  # noqa: N802
    return busio.SPI(SCLK, MOSI, MISO)
