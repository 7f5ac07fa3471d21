"""Recordings in each container, through the command, and what is said about bad ones."""

import gzip
import io
import json
import re
import struct
import subprocess
import sys
import tarfile
import wave
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import sigmf
from recording_signals import NEAR, Channel, flight, stored
from scipy import signal
from scipy.io import wavfile

from browser import chromium
from captures import on_air
from femtosat_drivers.errors import InputError
from femtosat_tools import decode
from femtosat_tools.cli import decode as command
from femtosat_tools.cli import main
from femtosat_tools.ground.recording import intake

RATE = 232_000
PACKETS = flight(3)
SAMPLES = Channel(offset_hz=11_000).record(PACKETS)
NOISE = Channel().through(np.zeros(60_000))
BARE = "cf32", "cs16", "cs8", "cu8"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, data):
    Path(name).write_bytes(data)
    return name


def summary_of(*sources, **options):
    return decode(*sources, near=NEAR, **options).summary


def wav(values, rate=RATE):
    wavfile.write(file := io.BytesIO(), rate, values)
    return file.getvalue()


IQ = SAMPLES.view(np.float32).reshape(-1, 2) / 2
WAV = wav((IQ * 30_000).astype(np.int16))


def sigmf_pair(data, capture=(), **about):
    about = {"datatype": "ci16_le", "sample_rate": RATE} | about
    tables = (about, {"sample_start": 0, **dict(capture)})
    about, capture = ({f"core:{key}": value for key, value in one.items()} for one in tables)
    saved("pass.sigmf-data", data)
    return saved("pass.sigmf-meta", json.dumps({"global": about, "captures": [capture]}).encode())


def test_the_command_offers_every_form():
    assert command.RECORDING_FORMS == intake.FORMS


@pytest.mark.parametrize("form", BARE)
def test_bare_samples_by_name_by_flag_or_by_guess(form):
    data = stored(SAMPLES, form)
    for source, options in (
        (saved(f"pass.{form.upper()}", data), {}),
        (saved(f"pass.{form}.gz", gzip.compress(data, 1)), {}),
        (data, {"form": form}),
        (io.BytesIO(data), {}),
    ):
        summary = summary_of(source, sample_rate=RATE, **options)
        assert (summary.packets, summary.inputs[0][1], summary.notes) == (3, form, [])
    assert summary_of(stored(NOISE, form), sample_rate=RATE).inputs[0][1] == form


def test_recordings_mix_with_other_inputs():
    sources = saved("pass.cu8", stored(SAMPLES, "cu8")), on_air(flight(5))
    summary = summary_of(*sources, sample_rate=RATE)
    assert (summary.packets, summary.duplicated) == (5, 3)


def wav_24_bit():
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((2, 3, RATE, 0, "NONE", ""))
        writer.writeframes((IQ * 2e9).astype("<i4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes())
    return file.getvalue()


WAVS = {
    "16 bits": WAV,
    "8 bits": wav((IQ * 120 + 128).astype(np.uint8)),
    "24 bits": wav_24_bit(),
    "floats": wav(IQ),
    "doubles": wav(IQ.astype(float)),
    "tags around": WAV[:36] + b"auxi\3\0\0\0abc\0" + WAV[36:] + b"LIST\4\0\0\0INFO",
    "from a pipe": WAV[:40] + b"\xff" * 4 + WAV[44:],
    "RF64": b"RF64\xff\xff\xff\xffWAVEds64"
    + struct.pack("<I8xQ12x", 28, len(WAV) - 44)
    + (WAV[12:40] + b"\xff" * 4 + WAV[44:]),
    "extensible": WAV[:16]
    + b"\x28\0\0\0\xfe\xff"
    + WAV[22:36]
    + struct.pack("<8xH14x", 1)
    + WAV[36:],
}


@pytest.mark.parametrize("kind", WAVS)
def test_wav_of_i_and_q(kind):
    summary = summary_of(WAVS[kind])
    assert (summary.packets, summary.notes) == (3, [])


@pytest.mark.parametrize(
    ("rate", "gain", "channels"), [(RATE, 0.1, 1), (192_000, -0.2, 2), (96_000, 0.01, 1)]
)
def test_wav_of_a_discriminators_audio(rate, gain, channels):
    samples = Channel(eb_n0_db=16, offset_hz=9000, clock_ppm=100).record(PACKETS)
    samples = signal.lfilter(signal.firwin(31, 62_000, fs=RATE), 1, samples)
    audio = signal.resample_poly(np.angle(samples[1:] * samples[:-1].conj()), rate, RATE)
    values = (audio * gain * 32_000).astype(np.int16)
    decoded = decode(wav(np.column_stack([values] * channels), rate), near=NEAR)
    assert decoded.summary.packets == 3
    assert np.isnan(decoded.frame_table["deviation_hz"]).all()


def test_sigmf_as_the_sigmf_package_writes_it():
    about = {"core:datatype": "cf32_le", "core:sample_rate": RATE}
    recording = sigmf.SigMFFile(data_file=saved("a.sigmf-data", SAMPLES), global_info=about)
    recording.add_capture(0, {"core:datetime": "2027-03-21T06:00:00Z"})
    recording.tofile("a.sigmf-meta")
    recording.archive("b.sigmf")
    piped = Path("b.sigmf").read_bytes()
    for sources in ["a.sigmf-meta"], ["a.sigmf-data", "a.sigmf-meta"], ["b.sigmf"], [piped]:
        decoded = decode(*sources)  # Dated by the recording's own time.
        assert decoded.summary.frames == decoded.summary.packets == 3
        assert str(decoded.records["utc"][0]).startswith(NEAR)


def test_sigmf_of_another_files_samples():
    saved("other.bin", b"odd" + (IQ * 30_000).astype(">i2").tobytes())
    meta = sigmf_pair(b"", {"header_bytes": 3}, datatype="ci16_be", dataset="other.bin")
    assert summary_of(meta).packets == 3


def empty_archive():
    with tarfile.open("pass.sigmf", "w"):
        return "pass.sigmf"


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (lambda: saved("a.cu8", b"abcd"), {}, "does not say its sample rate"),
        (lambda: saved("a.cu8", b"abcd"), {"sample_rate": 2.4}, "at least 87,000"),
        (lambda: WAV, {"sample_rate": float("nan")}, "above zero"),
        (lambda: WAV, {"bit_rate": 58}, "outside the radio's range"),
        (lambda: WAV, {"deviation_hz": 29}, "does not suit"),
        (lambda: WAV, {"offset_hz": 960e6}, "reaches 116,000 Hz"),
        (lambda: wav(IQ[:, 0], 48_000), {}, "48,000 samples a second, too few"),
        (lambda: wav(np.zeros((9, 4), np.int16)), {}, "4 channels"),
        (lambda: WAV[:20] + b"\x55\0" + WAV[22:], {}, "compressed"),
        (lambda: WAV[:30], {}, "cut short"),
        (lambda: saved("a.wav", b"text"), {}, "no WAV header"),
        (lambda: saved("a.sigmf-data", b""), {}, "cannot read a.sigmf-meta"),
        (lambda: saved("a.sigmf-meta", b"{"), {}, "metadata in a.sigmf-meta is wrong"),
        (lambda: sigmf_pair(b"", datatype="cs16"), {}, "core:datatype 'cs16'"),
        (lambda: sigmf_pair(b"", sample_rate="fast"), {}, "core:sample_rate"),
        (lambda: sigmf_pair(b"", num_channels=2), {}, "2 channels"),
        (lambda: saved("a.sigmf", b"text"), {}, "not a whole SigMF archive"),
        (empty_archive, {}, "must hold one"),
    ],
)
def test_an_error_names_its_cause(source, options, cause):
    with pytest.raises(InputError, match=cause):
        decode(source(), **options)


def with_nans():
    samples = SAMPLES.copy()
    samples[[5, 3000, 9000]] = np.nan, np.inf, 1e38
    return samples.tobytes()


@pytest.mark.parametrize(
    ("source", "options", "note"),
    [
        (with_nans, {"form": "cf32", "sample_rate": RATE}, "3 of its"),
        (lambda: stored(SAMPLES, "cs16")[:-1], {"sample_rate": RATE}, "middle of a sample"),
        (lambda: WAV[:-400], {}, "cut short"),
        (lambda: WAV[:40] + b"\x40\0\0\0" + WAV[44:], {}, "longer than its WAV header"),
        (lambda: wav(IQ, 48_000), {"sample_rate": RATE}, "says that it has 48,000"),
        (lambda: wav((IQ * 9e4).clip(-32768, 32767).astype(np.int16)), {}, "clipped"),
        (lambda: sigmf_pair(WAV[44:], sha512="00"), {}, "core:sha512"),
        (lambda: sigmf_pair(WAV[44:], {"datetime": "1970-01-01T00:00:09Z"}), {}, "not set"),
    ],
)
def test_a_flaw_is_noted_and_costs_no_packet(source, options, note):
    summary = summary_of(source(), **options)
    assert summary.packets == 3
    assert note in summary.notes[0]


@pytest.mark.parametrize(
    ("samples", "seen"),
    [
        (NOISE * 0, "silent"),
        (NOISE, "nothing stands above the noise"),
        (NOISE[:100], "too few"),
        (np.clip(NOISE.view(np.float32) * 20, -1, 1).view(np.complex64), "clipped"),
        (NOISE + np.exp(0.5j * np.arange(len(NOISE))), r"carrier at \+18.5 kHz"),
        (Channel(bit_rate=9600, deviation_hz=4800).record(PACKETS), r"--bit-rate (959\d|960\d)"),
        (Channel(250_000).record(PACKETS), r"about 53,8\d\d symbols a second"),
        (Channel().send([np.random.default_rng(0).bytes(900)]), "no marker of ours"),
    ],
)
def test_with_no_frames_it_says_what_was_seen(samples, seen, capsys):
    name = saved("pass.cf32", samples.astype(np.complex64))
    assert main(["decode", name, "--sample-rate", str(RATE)]) == 1
    assert re.search(seen, capsys.readouterr().err)


def test_a_pipe_gives_records_and_the_frame_table():
    flags = "--sample-rate", "232e3", "--near", NEAR, "--frame-table", "frames.csv"
    arguments = sys.executable, "-m", "femtosat_tools", "decode", *flags
    done = subprocess.run(arguments, input=stored(SAMPLES, "cu8"), capture_output=True, check=True)
    assert len(pl.read_csv(done.stdout)) == 39
    assert b"frames decoded: 3 of 3" in done.stderr
    assert pl.read_csv("frames.csv")["offset_hz"].to_list() == pytest.approx([11_000] * 3, abs=50)


def test_explain_reads_a_recording(capsys):
    assert main(["decode", saved("pass.wav", WAV), "--explain", "--frame", "3"]) == 0
    assert "frame 3, from pass.wav (read as wav)" in capsys.readouterr().out


def test_a_recording_that_gives_nothing_still_has_a_report(tmp_path):
    name = saved("pass.cf32", Channel(eb_n0_db=4).record(PACKETS))
    flags = "--sample-rate", str(RATE), "--report", "--frame-table", "frames.jsonl"
    assert main(["decode", name, *flags]) == 1
    assert pl.read_ndjson("frames.jsonl")["result"].to_list() == ["lost"] * 3
    page = (tmp_path / "report.html").read_text()
    assert all(title in page for title in ("Decoded nothing", "Waterfall", "Carrier offset"))


@pytest.mark.slow
def test_the_report_draws_and_fits_a_phone(tmp_path):
    assert main(["decode", saved("pass.wav", WAV), "--near", NEAR, "--report"]) == 0
    with chromium() as browser:
        for width_px in (1120, 375):
            assert browser.open(tmp_path / "report.html", width_px) == [
                (tmp_path / "report.html").as_uri()
            ]
            browser.show_all()
            browser.wait_for("!!document.querySelector('.heatmaplayer image')")  # The waterfall.
            assert browser.errors() == []
            assert browser.evaluate("document.documentElement.scrollWidth") <= width_px
