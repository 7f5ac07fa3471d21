"""`femtosat radio-config`: check and describe a WDS header."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("header", type=Path, metavar="HEADER", help="WDS's radio_config.h")
    parser.add_argument(
        "--patch", type=Path, metavar="FILE", help="the si4455_patch.h that a C2 header includes"
    )


def run(args: argparse.Namespace) -> int:
    from femtosat_hil.devices.radio.configuration import framing_warnings
    from femtosat_hil.devices.radio.wds import array_checksum, load_header

    header = load_header(args.header, args.patch)
    failures = header.failures()
    frequency_hz, patch, length = header.frequency_hz, header.patch, header.packet_length
    rows = {
        "Chip": f"Si4455 {header.revision.name}" + ("" if header.stated_revision else " (assumed)"),
        "WDS version": header.wds_version,
        "Frequency": frequency_hz and f"{frequency_hz / 1e6:.10g} MHz",
        "Channel": str(header.channel),
        "Modulation": header.modulation,
        "Bit rate": header.bit_rate and f"{header.bit_rate:g} bit/s",
        "Deviation": header.deviation_hz and f"{header.deviation_hz / 1e3:g} kHz",
        "Manchester": {True: "on", False: "off", None: None}[header.manchester],
        "Packet length": None if length is None else f"{length} bytes",
        "Patch": f"{len(patch)} commands" if patch else "none",
        "Array": f"{len(header.array)} bytes, checksum {array_checksum(header.array):04X}",
        "Not in a header": "preamble, sync word, CRC, length mode, power: check them in WDS",
        "Checks": "FAIL" if failures else "PASS",
    }
    if header.modulation in ("CW", "OOK"):
        del rows["Deviation"]
    for name, value in rows.items():
        print(f"{name:<17}{value or 'not stated'}")
    sys.stdout.flush()
    for warning in framing_warnings(header):
        print(f"warning: {warning}", file=sys.stderr)
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return 1 if failures else 0
