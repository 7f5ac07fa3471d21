"""Fuzzes the containers of recordings: WAV, SigMF pairs and archives, and bare samples.

    python benchmarks/fuzz/fuzz_recordings.py -max_total_time=120

It needs atheris. Each input starts as a sound container, which the fuzzer then damages. The only
error allowed is an InputError, a warning counts as a failure, and no record may come out.
"""

import io
import json
import struct
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["femtosat_tools"]):
    from femtosat_drivers.errors import InputError
    from femtosat_tools.ground import decode
    from femtosat_tools.ground.recording import diagnosis, reader, sigmf_files  # noqa: F401
    from femtosat_tools.ground.recording.samples import HEADERLESS

SCRATCH = tempfile.TemporaryDirectory()
RATES = [232_000, 250_000, 96_000, 1_024_001, 0, 1, 2**32 - 1]
VALUES = [None, True, -1, 0, 2, 1e400, 2**70, "", "..", "\0", "0001-01-01", "2027-03-21T06:00Z", []]
KEYS = "datatype sample_rate num_channels dataset sha512 sample_start header_bytes datetime"


def damaged(fuzz, data, reach):
    data = bytearray(data)
    for _ in range(fuzz.ConsumeIntInRange(0, 2)):
        start = fuzz.ConsumeIntInRange(0, reach)
        new = fuzz.ConsumeBytes(fuzz.ConsumeIntInRange(0, 4))
        data[start : start + fuzz.PickValueInList([len(new), len(new), 0, 1 << 30])] = new
    return bytes(data)


def wav(fuzz, samples):
    code, channels = fuzz.PickValueInList([1, 3, 0xFFFE]), fuzz.ConsumeIntInRange(1, 2)
    size = channels * fuzz.PickValueInList([1, 2, 3, 4, 8])
    fmt = struct.pack("<HHIIHH8xH", code, channels, fuzz.PickValueInList(RATES), 0, size, 0, 1)
    length = fuzz.PickValueInList([len(samples), 0, 7, 2**32 - 1])
    parts = b"fmt ", struct.pack("<I", len(fmt)), fmt, b"data", struct.pack("<I", length), samples
    return damaged(fuzz, b"RIFF\0\0\0\0WAVE" + b"".join(parts), 70)


def metadata(fuzz):
    datatype = fuzz.PickValueInList(["cf32_le", "cf64_be", "ci16_le", "cu8", "ru32_be", "rf32"])
    about = {"core:datatype": datatype, "core:sample_rate": fuzz.PickValueInList(RATES)}
    capture = {"core:sample_start": 0}
    for _ in range(fuzz.ConsumeIntInRange(0, 2)):
        key = f"core:{fuzz.PickValueInList(KEYS.split())}"
        about[key] = capture[key] = fuzz.PickValueInList(VALUES)
    return damaged(fuzz, json.dumps({"global": about, "captures": [capture]}).encode(), 150)


def pair(fuzz, samples):
    paths = [Path(SCRATCH.name, f"pass.sigmf-{part}") for part in ("meta", "data")]
    for path, contents in zip(paths, (metadata(fuzz), samples), strict=True):
        path.write_bytes(contents)
    return fuzz.PickValueInList(paths)


def archive(fuzz, samples):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as tar:
        for part, contents in ("meta", metadata(fuzz)), ("data", samples):
            member = tarfile.TarInfo(f"pass/pass.sigmf-{part}")
            member.size = len(contents)
            tar.addfile(member, io.BytesIO(contents))
    return damaged(fuzz, file.getvalue(), 1600)


def check(data):
    fuzz = atheris.FuzzedDataProvider(data)
    samples = fuzz.ConsumeBytes(fuzz.ConsumeIntInRange(0, 90)) * fuzz.PickValueInList([1, 9, 999])
    container = fuzz.PickValueInList([wav, pair, archive, None])
    options = {}
    if container is None:
        options["form"] = fuzz.PickValueInList([None, "wav", "sigmf", *HEADERLESS])
        options["sample_rate"] = fuzz.PickValueInList(RATES)
    try:
        decoded = decode(container(fuzz, samples) if container else samples, **options)
    except InputError:
        return
    assert not decoded.summary.records
    assert decoded.summary.notes or decoded.summary.frames


if __name__ == "__main__":
    warnings.simplefilter("error")
    atheris.Setup([sys.argv[0], "-len_control=0", "-max_len=256", *sys.argv[1:]], check)
    atheris.Fuzz()
