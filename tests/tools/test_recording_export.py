"""`femtosat export sigmf`, and both directions against GNU Radio and gr-satellites."""

from pathlib import Path

import numpy as np
import pytest
import recording_peers as peers
import sigmf
from recording_sensitivity import seconds
from recording_signals import NEAR, Channel, flight

import support
from femtosat_firmware.frame import build_frame
from femtosat_tools import decode
from femtosat_tools.cli import main


def export(stem, *flags):
    return main(["export", "sigmf", "-o", str(stem), *map(str, flags)])


@pytest.mark.parametrize("datatype", ["cu8", pytest.param("ci16_le", marks=pytest.mark.slow)])
def test_an_exported_pass_is_valid_and_decodes_as_annotated(datatype, tmp_path):
    flags = "--duration", "1s", "--sample-rate", 250_000, "--datatype", datatype
    assert export(tmp_path / "pass", *flags) == 0
    recording = sigmf.fromfile(tmp_path / "pass.sigmf-meta")  # This checks the hash.
    recording.validate()
    assert len(recording.read_samples()) == 250_000

    decoded, notes = decode(tmp_path / "pass.sigmf-meta"), recording.get_annotations()
    table = decoded.frame_table
    assert (set(table["result"]), decoded.summary.notes) == ({"decoded"}, [])
    starts_s = [note["core:sample_start"] / 250_000 + 64 / 58_000 for note in notes]
    assert table["time_s"] == pytest.approx(starts_s, abs=1e-5)
    shifts_hz = [note["core:freq_lower_edge"] + 58_000 - 960e6 for note in notes]
    assert table["offset_hz"] == pytest.approx(shifts_hz, abs=50)
    assert 15_000 < shifts_hz[0] < 25_000  # It is rising, and so coming nearer.
    levels_db = [float(note["core:comment"].split()[1]) for note in notes]
    assert table["eb_n0_db"] == pytest.approx(levels_db, abs=0.7)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--sample-rate", 48_000], "too few"), (["--eb-n0-db", "nan"], "--eb-n0-db must be")],
)
def test_an_impossible_export_writes_nothing(flags, cause, tmp_path, capsys):
    assert export(tmp_path / "pass", *flags) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_export_replaces_nothing_unasked(tmp_path):
    (data := tmp_path / "pass.sigmf-data").write_text("mine")
    assert export(tmp_path / "pass.sigmf-meta") == 2
    assert data.read_text() == "mine"


@pytest.mark.slow
def test_gr_satellites_decodes_our_recording_with_our_satyaml(tmp_path):
    support.program("gr_satellites")
    assert export(tmp_path / "pass", "--duration", "5s", "--no-doppler") == 0
    assert main(["export", "satyaml", "-o", str(tmp_path / "femtosat.yml")]) == 0
    samples = tmp_path / "pass.sigmf-data"
    theirs = decode(peers.gr_satellites(tmp_path / "femtosat.yml", samples, 232_000), near=NEAR)
    ours = decode(samples, near=NEAR)
    assert ours.summary.frames > 80
    assert theirs.summary.frames >= 0.95 * ours.summary.frames
    assert set(theirs.records["gps_time_s"]) <= set(ours.records["gps_time_s"])


@pytest.mark.slow
@pytest.mark.parametrize(("per_symbol", "index", "bt"), [(4, 1, 0.5), (10, 0.9, 0.35), (5, 1.1, 1)])
def test_we_decode_gnu_radios_modulator_at_8_db(per_symbol, index, bt, tmp_path):
    support.program("gnuradio-config-info")
    packets = flight(50)
    data = b"".join(b"\xaa" * 8 + build_frame(packet) for packet in packets) + bytes(8)
    clean = np.fromfile(peers.gfsk_mod(data, tmp_path, per_symbol, index, bt), np.complex64)
    channel = Channel(58_000 * per_symbol, eb_n0_db=8)
    turns = np.arange(len(clean)) * 31_000 / channel.sample_rate
    channel.through(clean * np.exp(2j * np.pi * turns)).tofile(path := Path(tmp_path, "pass.cf32"))
    decoded = decode(path, near=NEAR, sample_rate=channel.sample_rate)
    assert decoded.summary.packets >= 45
    assert seconds(decoded) <= seconds(decode(b"".join(packets), near=NEAR))
    assert np.median(decoded.frame_table["deviation_hz"]) == pytest.approx(29_000 * index, rel=0.01)
