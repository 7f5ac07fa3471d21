"""Our packets through other people's parsers, set up from the exports alone."""

import io
import random

import ccsdspy
import pytest
import space_packet_parser
import yaml

from captures import NEAR, flight
from femtosat_firmware.fields import unpack_fields
from femtosat_firmware.housekeeping import SPARE_FIELD, STATUS_FIELDS, housekeeping_status
from femtosat_firmware.packet import BODY_BITS, Header, Kind, build_packet, packet_body
from femtosat_firmware.record import RECORD_FIELDS
from femtosat_tools import decode
from femtosat_tools.cli import main
from femtosat_tools.exports.layout import BODIES
from femtosat_tools.ground.bitfields import column_name

SCIENCE, RECORDS = flight(3)
HOUSEKEEPING = build_packet(
    Header(511, Kind.HOUSEKEEPING, 9),
    random.Random(0).getrandbits(BODY_BITS - SPARE_FIELD.bits) << SPARE_FIELD.bits,
)


@pytest.fixture
def export(tmp_path):
    def exported(name, *arguments):
        assert main(["export", *map(str, arguments), "-o", str(tmp_path / name)]) == 0
        return tmp_path / name

    return exported


def test_ccsdspy_reads_science(export):
    layout = ccsdspy.FixedLength.from_file(str(export("science.csv", "ccsdspy")))
    theirs = layout.load(io.BytesIO(b"".join(SCIENCE)), include_primary_header=True)
    assert theirs["CCSDS_APID"].tolist() == [37 * 4] * 3
    assert theirs["CCSDS_SEQUENCE_COUNT"].tolist() == [0, 1, 2]
    assert theirs["format_version"].tolist() == [1] * 3
    assert RECORDS == [  # noqa: SIM300
        tuple(theirs[f"slot_{slot}_{field.name}"][packet] for field in RECORD_FIELDS)
        for packet in range(3)
        for slot in range(13)
    ]


def test_ccsdspy_reads_housekeeping(export):
    path = export("housekeeping.csv", "ccsdspy", "--kind", "housekeeping")
    theirs = ccsdspy.FixedLength.from_file(str(path)).load(io.BytesIO(HOUSEKEEPING))
    ours = unpack_fields(BODIES[Kind.HOUSEKEEPING], packet_body(HOUSEKEEPING))
    assert housekeeping_status(HOUSEKEEPING).items() <= ours.items()
    assert {name: column[0] for name, column in theirs.items()} == ours | {"format_version": 1}


def test_space_packet_parser_gets_our_values(export):
    definition = space_packet_parser.load_xtce(export("femtosat.xml", "xtce"))
    ours = decode(b"".join([*SCIENCE, HOUSEKEEPING]), near=NEAR)

    theirs = [definition.parse_bytes(packet) for packet in SCIENCE]
    assert [(packet["satellite"], packet["kind"]) for packet in theirs] == [(37, "science")] * 3
    for field in RECORD_FIELDS:
        values = [packet[f"slot_{slot}_{field.name}"] for packet in theirs for slot in range(13)]
        assert [value.raw_value for value in values] == [getattr(r, field.name) for r in RECORDS]
        if field.name != "time":
            assert values == pytest.approx(ours.records[column_name(field)].tolist(), rel=1e-12)

    status = definition.parse_bytes(HOUSEKEEPING)
    for field in STATUS_FIELDS:
        expected = ours.housekeeping[column_name(field)][0]
        if field.labels:
            assert status[field.name] in (expected, f"reserved_{expected}")
        else:
            assert status[field.name] == pytest.approx(expected, rel=1e-12)
    assert status["minute_0_accel_y"] == pytest.approx(ours.housekeeping["accel_y_m_s2"][0])


def test_the_xtce_is_valid_against_the_schema(export):
    path = export("femtosat.xml", "xtce")
    assert space_packet_parser.validate_xtce(path, allow_schema_download=False).valid


def test_every_kaitai_field_resolves_and_each_body_fills_the_packet(export):
    ksy = yaml.safe_load(export("femtosat.ksy", "kaitai").read_text())
    header = {attribute["id"]: attribute["type"] for attribute in ksy["seq"]}
    paths = [line.split(": ")[1].split(".") for line in ksy["doc"].splitlines()]
    assert ["science", "slot_12_x_m"] in paths
    for first, *rest in paths:
        assert first in header
        if rest:
            body = ksy["types"][header[first]]
            assert rest[0] in [*body["instances"], *(attribute["id"] for attribute in body["seq"])]
    for body in ksy["types"].values():
        widths = [int(attribute["type"][1:]) for attribute in body["seq"]]
        assert (sum(widths), max(widths) <= 32) == (217 * 8, True)
    instances = ksy["types"]["housekeeping_body"]["instances"]
    assert instances["gps_time_raw"] == {"value": "gps_time_high * 16777216.0 + gps_time_low"}


def test_satyaml_takes_the_radio_from_the_bench_file(export, tmp_path):
    bench = tmp_path / "bench.toml"
    bench.write_text("[radio]\nfrequency_hz = 435e6\nbit_rate = 9600\n")
    satellite = yaml.safe_load(export("sat.yml", "satyaml", bench, "--norad", 12345).read_text())
    assert (satellite["norad"], satellite["data"]) == (12345, {"Packets": "unknown"})
    assert satellite["transmitters"]["9.6k FSK downlink"] == {
        "frequency": 435_000_000,
        "modulation": "FSK",
        "baudrate": 9600,
        "deviation": 4800,
        "framing": "CCSDS Reed-Solomon",
        "RS basis": "dual",
        "frame size": 223,
        "scrambler": "CCSDS",
        "data": ["Packets"],
    }


def test_an_export_is_not_overwritten_unasked(export):
    path = export("femtosat.xml", "xtce")
    assert main(["export", "kaitai", "-o", str(path)]) == 2
    assert path.read_text().startswith("<?xml")
