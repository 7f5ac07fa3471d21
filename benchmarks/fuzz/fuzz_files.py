"""Fuzzes one of the readers of users' files. Each must give a result or an `InputError`.

    python benchmarks/fuzz/fuzz_files.py bench -max_total_time=600

The fuzzer starts from a small good file of each kind.
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import atheris
import msgspec

with atheris.instrument_imports(include=["femtosat_hil", "femtosat_tools"]):
    from femtosat_drivers.errors import InputError
    from femtosat_hil import load_bench
    from femtosat_hil.devices.layout import built_in_layout
    from femtosat_hil.trace.bench_mark import bench_mark
    from femtosat_hil.trace.describe import Narrator
    from femtosat_hil.trace.events import Event
    from femtosat_hil.trace.file import TraceReader, TraceWriter
    from femtosat_hil.trace.vcd_export import export_vcd
    from femtosat_hil.world.space_weather import SpaceWeather
    from femtosat_tools.density import read_element_sets, read_records

BENCH = b"""version = 1
world = "table"
[flight]
software = "a.py:main"
repeat_after_h = [0, 1.5]
[orbit]
start = 2027-03-21T00:00:00Z
eccentricity = 0.001
[atmosphere]
wind_m_s = [100, 300]
wave_rms = 0.1
[gnss.emulator]
cocom = true
[[stations]]
name = "A"
lat_deg = 1
lon_deg = 2
[[faults]]
kind = "adc.stuck_axis"
at_s = "10m"
index = "x"
"""
ELEMENT_SETS = (
    b"1 99001U          27080.00000000  .00000000  00000-0  00000+0 0    08\n"
    b"2 99001  90.0000  10.0000 0005000   0.0000   0.0000 16.00000000    05\n",
    b"EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,"
    b"NORAD_CAT_ID,BSTAR\n2027-03-21T00:00:00,16,0.001,90,0,0,0,7,0\n",
    b'[{"EPOCH":"2027-03-21T00:00:00","MEAN_MOTION":16,"ECCENTRICITY":0.001,"INCLINATION":90,'
    b'"RA_OF_ASC_NODE":0,"ARG_OF_PERICENTER":0,"MEAN_ANOMALY":0,"NORAD_CAT_ID":7,"BSTAR":0}]',
    b'<?xml version="1.0"?>\n<ndm><omm id="CCSDS_OMM_VERS"><TIME_SYSTEM>UTC</TIME_SYSTEM>'
    b"<EPOCH>2027-03-21T00:00:00</EPOCH><MEAN_MOTION>16</MEAN_MOTION><ECCENTRICITY>.001"
    b"</ECCENTRICITY><INCLINATION>90</INCLINATION><RA_OF_ASC_NODE>0</RA_OF_ASC_NODE>"
    b"<ARG_OF_PERICENTER>0</ARG_OF_PERICENTER><MEAN_ANOMALY>0</MEAN_ANOMALY>"
    b"<NORAD_CAT_ID>7</NORAD_CAT_ID></omm></ndm>",
    b"CCSDS_OMM_VERS = 2.0\nMEAN_ELEMENT_THEORY = SGP4\nEPOCH = 2027-080T00:00:00\n"
    b"MEAN_MOTION = 16 [rev/day]\nECCENTRICITY = .001\nINCLINATION = 90\nRA_OF_ASC_NODE = 0\n"
    b"ARG_OF_PERICENTER = 0\nMEAN_ANOMALY = 0\nNORAD_CAT_ID = 7\n",
)
SPACE_WEATHER = (
    b"DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n2027-03-20,10,70,70\n2027-03-21,9,71,70\n",
    b"BEGIN OBSERVED\n2027 03 21 2640  1 10 10 10 10 10 10 10 10  80   4   4   4   4   4   4   4"
    b"   4   4 0.1 0  20  70.0 0  70.0  70.0  70.0  70.0  70.0\nEND OBSERVED\n",
    b"2027 03 20 34777 34777.5 2640 4 1.000 1.000 1.000 1.000 1.000 1.000 1.000 1.000"
    b" 4 4 4 4 4 4 4 4 4 20 71.5 70.9 2\n",
)
RECORDS = (
    b"satellite;utc;accel_m_s2;x_m;y_m;z_m;flags\n1;21/03/2027 00:00:01;0,001;1;2;3;holdover\n",
    b'{"satellite":1,"gps_time_s":1.4e9,"x_m":1,"y_m":2,"z_m":3}\n',
)
EVENTS = [
    Event(0.1, "mark", "boot", (0, {})),
    Event(0.2, "flash", "transfer", (b"\x05\0",), b"\xff\x03"),
    Event(0.3, "i2c", "transfer", (0x48, b"\0", 2), b"\x0a\0"),
    Event(0.4, "gnss", "read", (64,), b"$GPGGA\r\n"),
    Event(0.5, "pps", "take_edge", (), 0.45),
    Event(0.6, "adc_drdy", "wait_for", (False, 1.0), True),
    Event(0.7, "adc", "configure", (1, 1e6)),
    Event(0.8, "gnss", "set_baud", (9600,)),
]
TRACES = [msgspec.msgpack.encode(start + EVENTS) for start in ([], [bench_mark(built_in_layout())])]


def read_trace(path):
    """The input is a block's contents, since random bytes would never pass its checksum."""
    block = msgspec.Raw(path.read_bytes())
    with contextlib.closing(TraceWriter(path)) as writer:
        writer.write_block(block)
    trace = TraceReader(path)
    narrator = Narrator(trace.layout)
    assert all(narrator.line(event) for event in trace)
    export_vcd(trace, io.StringIO(), ["adc", "thermometers", "gnss", "flash"], 0.0, None)


READERS = {
    "bench": (lambda path: load_bench(path).warnings(), [BENCH]),
    "element-sets": (read_element_sets, ELEMENT_SETS),
    "space-weather": (SpaceWeather, SPACE_WEATHER),
    "records": (read_records, RECORDS),
    "trace": (read_trace, TRACES),
}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in READERS:
        sys.exit(f"name a reader: {', '.join(READERS)}")
    read, samples = READERS[sys.argv[1]]
    with tempfile.TemporaryDirectory() as folder:
        corpus, path = Path(folder, "corpus"), Path(folder, "input")
        corpus.mkdir()
        for number, sample in enumerate(samples):
            (corpus / str(number)).write_bytes(sample)

        def check(data):
            path.write_bytes(data)
            with contextlib.suppress(InputError):
                read(path)

        atheris.Setup([sys.argv[0], str(corpus), "-max_len=2048", *sys.argv[2:]], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
