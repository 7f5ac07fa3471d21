"""Prints src/unit.c: the calibration and the radio's configuration that a bench file gives.

python make_unit.py [BENCH.toml] > src/unit.c
"""

import sys
import textwrap

from femtosat_hil import Bench, load_bench

PER_AXIS = ("scale_v_per_m_s2", "scale_per_k", "bias_m_s2", "bias_m_s2_per_k", "tare_m_s2")


def unit_source(settings):
    calibration = settings.sensors.calibration
    lines = [
        "/* The constants of one unit. make_unit.py wrote this file. */",
        '#include "flight.h"',
        "",
        f"const double REFERENCE_TEMP_K = {calibration.reference_temp_k};",
        "",
        "const axis_calibration CALIBRATION[AXES] = {",
    ]
    for axis, row in enumerate(calibration.alignment):
        lines.append("    {")
        lines += [f"        .{name} = {getattr(calibration, name)[axis]}," for name in PER_AXIS]
        lines += [f"        .alignment = {{{', '.join(map(str, row))}}},", "    },"]
    commands = b"".join(bytes([len(one)]) + one for one in settings.downlink.radio.commands)
    numbers = " ".join(f"0x{byte:02X}," for byte in commands + b"\0")
    lines += ["};", "", "const uint8_t RADIO_COMMANDS[] = {"]
    lines += [f"    {line}" for line in textwrap.wrap(numbers, 96)]
    return "\n".join([*lines, "};"])


if __name__ == "__main__":
    with Bench(load_bench(*sys.argv[1:2])) as bench:
        print(unit_source(bench.settings))
