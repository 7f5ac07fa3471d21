"""A SatYAML file, which tells gr-satellites how to demodulate and deframe the downlink."""

from femtosat_firmware.packet import PACKET_BYTES
from femtosat_tools.exports.layout import TITLE


def satyaml(norad: int, frequency_hz: float, bit_rate: float, deviation_hz: float) -> str:
    # Whole numbers, because YAML reads some ways of writing an exponent as text.
    return f"""\
# {TITLE}. Save this with a name that ends in .yml.
# Set GR_SATELLITES_SUBMIT_TLM=0 on the bench, or gr-satellites uploads the frames to SatNOGS.
name: femtosat
norad: {norad}
data:
  &packets Packets: unknown
transmitters:
  {bit_rate / 1000:g}k FSK downlink:
    frequency: {frequency_hz:.0f}
    modulation: FSK
    baudrate: {bit_rate:.0f}
    deviation: {deviation_hz:.0f}
    framing: CCSDS Reed-Solomon
    RS basis: dual
    frame size: {PACKET_BYTES}
    scrambler: CCSDS
    data:
      - *packets
"""
