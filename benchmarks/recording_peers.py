"""Runs gr-satellites and GNU Radio, which live in the system's Python, with uploads off."""

import os
import subprocess
from pathlib import Path

SYSTEM_PYTHON = "/usr/bin/python3"
LAUNCHER = Path(__file__).parent.parent / "examples" / "gr_satellites_debian12.py"

_MODULATE = """
import math, sys
from gnuradio import blocks, digital, gr
source, sink, per_symbol, index, bt = *sys.argv[1:3], int(sys.argv[3]), *map(float, sys.argv[4:])
graph = gr.top_block()
graph.connect(
    blocks.file_source(gr.sizeof_char, source),
    digital.gfsk_mod(per_symbol, sensitivity=math.pi * index / per_symbol, bt=bt),
    blocks.file_sink(gr.sizeof_gr_complex, sink),
)
graph.run()
"""


def _run(arguments, home):
    """In a home folder of its own, so that nobody's settings are read or changed."""
    settings = home / ".gr_satellites" / "config.ini"
    settings.parent.mkdir(exist_ok=True)
    settings.write_text(
        "[Groundstation]\ncallsign =\nlatitude = 0\nlongitude = 0\nsubmit_tlm = no\n"
    )
    environment = {"PATH": os.defpath, "HOME": str(home), "GR_SATELLITES_SUBMIT_TLM": "0"}
    command = [SYSTEM_PYTHON, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


def gr_satellites(satyaml, cf32, sample_rate):
    """The KISS file that gr-satellites makes of a recording."""
    kiss = cf32.with_suffix(".kiss")
    reading = "--rawfile", cf32, "--iq", "--samp_rate", sample_rate
    _run([LAUNCHER, satyaml, *reading, "--kiss_out", kiss], cf32.parent)
    return kiss


def gfsk_mod(data, folder, per_symbol=4, index=1.0, bt=0.5):
    """The .cf32 file that GNU Radio's modulator makes of these bytes."""
    (folder / "bytes").write_bytes(data)
    _run(["-c", _MODULATE, folder / "bytes", folder / "gfsk.cf32", per_symbol, index, bt], folder)
    return folder / "gfsk.cf32"
