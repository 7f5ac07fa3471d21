"""The board link's client in C: against the bench, a hostile line, and the specification."""

import random
import re
import subprocess
from pathlib import Path

import pytest

from c_rig import STRICT, Noise, compiled
from femtosat_hil.computer.link import protocol, server
from femtosat_hil.computer.link.protocol import REPLY_HEADER, Op, Status, framed
from femtosat_tools.cli import main
from femtosat_tools.exports.c_link import c_files
from software_rig import run
from support import ROOT, program

SOURCES = Path(__file__).parent / "c"
SANITISED = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
C_TEXT = b"".join(c_files().values()).decode()
PAGE = (ROOT / "docs" / "board-link.md").read_text(encoding="utf-8")


def test_export_keeps_other_files_and_overwrites_nothing_unasked(tmp_path, capsys):
    export = ["export", "c", "-o", str(tmp_path)]
    for name in ("main.c", "femtosat_link.c"):
        (tmp_path / name).write_text("mine")
    assert main(export) == 2
    assert "femtosat_link.c already exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]
    assert main([*export, "--force"]) == 0
    found = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert found == c_files() | {"main.c": b"mine"}
    assert main(["export", "c", "-o", str(tmp_path / "main.c")]) == 2
    assert main(["export", "c", "-o", "-"]) == 2


def c_constants(prefix):
    found = re.findall(rf"\b{prefix}(\w+) = (\w+)", C_TEXT)
    return {name: int(value, 0) for name, value in found}


def test_c_python_and_the_page_have_the_same_numbers():
    ops = re.findall(r"^\| (\w\w) \| `([A-Z_2]+)` \|", PAGE, re.M)
    assert c_constants("OP_") == {name: int(op, 16) for op, name in ops} == dict(Op.__members__)
    statuses = {name: int(n) for n, name in re.findall(r"^\| (\d) \| `([A-Z_]+)` \|", PAGE, re.M)}
    assert c_constants("STATUS_") == statuses == dict(Status.__members__)
    ports = {name.upper(): int(n) for n, name in re.findall(r"\| (\d+) \| `([a-z_2]+)` ", PAGE)}
    standard = {name.upper(): n for n, name in enumerate(protocol.STANDARD_PORTS)}
    assert c_constants("FEMTOSAT_PORT_") == ports == standard
    assert f"#define FEMTOSAT_LINK_VERSION {protocol.VERSION}\n" in C_TEXT
    assert f"#define FEMTOSAT_MAX_DATA_BYTES {protocol.MAX_DATA_BYTES}\n" in C_TEXT
    assert framed(bytes([0, Op.HELLO, protocol.VERSION])).hex(" ").upper() in PAGE


@pytest.mark.parametrize("op", Op, ids=lambda op: op.name)
def test_the_page_gives_each_ops_arguments(op):
    arguments = re.search(rf"\| {op:02X} \| `{op.name}` \|([^|]*)\|", PAGE)[1]
    sizes = [int(size) for size in re.findall(r"\((\d)\)", arguments)]
    assert sizes == [{"B": 1, "H": 2, "I": 4, "Q": 8}[c] for c in protocol.ARGUMENTS[op].format[1:]]
    assert ("data" in arguments) == (op in protocol.TAKE_DATA)


def test_every_op_works_on_the_bench(tmp_path, monkeypatch):
    seen, answer = set(), server._Calls.answer

    def noting(self, op, request):
        seen.add(op)
        return answer(self, op, request)

    monkeypatch.setattr(server._Calls, "answer", noting)
    software = compiled(tmp_path, SOURCES / "every_op.c", *SANITISED)
    bench = 'world = "table"\n[flight]\nsatellite_id = 300\n'
    status, summary = run(tmp_path, str(software), "--duration", "2m", bench=bench)
    assert (status, summary["ending"], summary["boots"]) == (0, "software_ended", 2)
    assert "all is well" in (tmp_path / "out" / "software.log").read_text()
    assert seen == set(Op)


def test_the_shortest_program_reads_the_temperature(tmp_path):
    software = compiled(tmp_path, SOURCES / "shortest.c")
    assert run(tmp_path, str(software), "--duration", "10s")[0] == 0
    lines = (tmp_path / "out" / "software.log").read_text().splitlines()
    assert [float(line.split()[1]) for line in lines] == pytest.approx([20] * 10, abs=0.2)


def test_it_needs_no_library_and_no_globals_and_serves_cpp(tmp_path):
    assert main(["export", "c", "-o", str(tmp_path)]) == 0
    (tmp_path / "user.cpp").write_text(
        '#include "femtosat_link.h"\n'
        "int main() { femtosat_link link; return femtosat_open(&link,\n"
        "  [](void *, const uint8_t *, size_t) {}, [](void *) { return -1; }, nullptr, nullptr); }"
    )

    def tool(name, *words):
        return subprocess.check_output([program(name), *words], cwd=tmp_path, text=True)

    bare = ("-ffreestanding", "-fno-stack-protector")
    tool("gcc", "-std=c99", *STRICT, *bare, "-c", "femtosat_link.c")
    assert {line.split()[-2] for line in tool("nm", "femtosat_link.o").splitlines()} <= set("Ttr")
    tool("g++", *STRICT, "-fsyntax-only", "-x", "c++", "femtosat_link.c")
    tool("g++", *STRICT, "user.cpp", "femtosat_link.o", "-o", "user")
    assert subprocess.run(tmp_path / "user").returncode == c_constants("FEMTOSAT_")["CLOSED"]


def reply(sequence, result=b"", status=Status.OK):
    return framed(REPLY_HEADER.pack(sequence, status, 0) + result)


HELLO = reply(0, b"\x01")
AGAIN, RESTART = reply(0, status=Status.AGAIN), reply(0, status=Status.RESTART)


@pytest.fixture(scope="module")
def hears(tmp_path_factory):
    reader = compiled(tmp_path_factory.mktemp("reader"), SOURCES / "reader.c", *SANITISED)
    return lambda line, *words: (
        subprocess.check_output([reader, *words], input=line).decode().splitlines()
    )


@pytest.mark.parametrize(
    ("line", "outcome"),
    [
        (AGAIN + reply(1, b"\xc0\xdb"), ["sent 1", "got c0db", "sent 2", "ended 4, then 4"]),
        (HELLO + reply(2, b"no") + reply(1), ["got ", "sent 2", "ended 4, then 4"]),
        (reply(1, b"too long", Status.DEVICE_ERROR), ["error too ", "sent 2", "ended 4, then 4"]),
        (reply(1, bytes(9)) + reply(2), ["ended 4, then 4"]),
        (reply(1, status=9) + reply(2), ["ended 4, then 4"]),
        (RESTART + reply(1), ["ended 3, then 3"]),
        (b"\x01\x00" * 40_000 + reply(1, b"a"), ["got 61", "sent 2", "ended 4, then 4"]),
    ],
    ids=["again", "out of turn", "error", "too much", "unknown status", "restart", "endless"],
)
def test_it_follows_the_rules_of_recovery(hears, line, outcome):
    assert hears(HELLO + line) == ["sent 0", "sent 1", *outcome]


def test_restart_calls_the_hook_unless_it_has_only_just_started(hears):
    said = hears(RESTART + HELLO + RESTART, "with a hook")
    assert said == ["sent 0", "sent 0", "sent 1", "hook", "ended 3, then 3"]


def test_a_damaged_frame_is_never_taken_for_data(hears):
    rng, noise = random.Random(1), Noise(seed=2, interval=12)
    line, expected = HELLO, []
    for number in range(1, 2000):
        for _ in range(5):
            status = rng.choice(list(Status))
            decoy = reply(number % 256, rng.randbytes(rng.choice([0, 8, 9, 40])), status)
            if decoy[1:-1] not in (damaged := noise(decoy)).split(b"\xc0"):
                line += damaged
        result = rng.randbytes(rng.randrange(9))
        line += reply(number % 256, result)
        expected.append(f"got {result.hex()}")
    assert min(noise.counts.values()) > 1000
    assert [said for said in hears(line) if "sent" not in said] == [*expected, "ended 4, then 4"]
