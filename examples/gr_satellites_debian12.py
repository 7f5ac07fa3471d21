"""Starts Debian 12's gr-satellites 4.4, which looks for names that GNU Radio 3.10 has moved.

    GR_SATELLITES_SUBMIT_TLM=0 /usr/bin/python3 gr_satellites_debian12.py ARGUMENTS

The arguments are those of gr_satellites. Version 4.5 and later do not need this file.
"""

import os
import runpy

from gnuradio import blocks, gr, network, pdu

MOVED = {
    gr.types: ("byte_t", "float_t", "complex_t"),
    pdu: ("pdu_to_tagged_stream", "tagged_stream_to_pdu"),
    network: ("socket_pdu",),
}

for home, names in MOVED.items():
    for name in names:
        setattr(blocks, name, getattr(home, name))

# Otherwise it would upload the bench's frames to SatNOGS.
os.environ["GR_SATELLITES_SUBMIT_TLM"] = "0"
runpy.run_path("/usr/bin/gr_satellites", run_name="__main__")
