import re
from pathlib import Path

import pytest
from make_reference import commands

from femtosat_tools.cli import build_parser, main

COMMANDS = {words.removeprefix("femtosat "): arguments for words, _, arguments in commands()}
NEEDS = {"density": "gnss in.csv", "trace vcd": "in.trace", "flash dump": "image.bin"}
NEEDS["export sigmf"] = "-o pass"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parse(line):
    return vars(build_parser(line.split()[0]).parse_args(line.split()))


def refusal(line, capsys):
    with pytest.raises(SystemExit) as caught:
        main(line.split())
    assert caught.value.code == 2
    return capsys.readouterr().err


def having(*dests):
    return [words for words, them in COMMANDS.items() if any(a.dest in dests for a in them)]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_mistyped_flag_gets_a_suggestion_from_its_own_command(command, capsys):
    flags = [one.option_strings[-1] for one in COMMANDS[command] if one.option_strings]
    for flag in flags:
        assert refusal(f"{command} {flag}{flag[-1]}", capsys) == (
            f"femtosat {command}: there is no flag {flag}{flag[-1]}; did you mean {flag}?\n"
            f"See 'femtosat {command} --help'.\n"
        )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu", "femtosat: there is no command 'rnu'; did you mean run?"),
        ("--seed 1 run", "flags go after the command"),
        ("flash dmp", "femtosat flash: there is no action 'dmp'; did you mean dump?"),
        ("flash", "one of dump, erase, serve"),
        ("density acel x", "did you mean accel?"),
        ("decode --format cvs", "--format cannot be 'cvs'; did you mean csv?"),
        ("decode --sample_rate 1", "did you mean --sample-rate?"),
        ("decode -output x.csv", "did you mean --output?"),
        ("decode --sample-rate 2.4M", "write 2_400_000"),
        ("swarm --ejection-spread 500", "from 0 to 100 m/s; for 500 cm/s write 5"),
        ("run --see 1", "did you mean --seed?"),
        ("run \u2014seed 1", "did you mean --seed?"),
        ("run seed 1", "did you mean --seed?"),
        ("run 6h", "did you mean --duration 6h?"),
        ("run --duration 1h 30", "1h 30m or 1h 30s"),
        ("run a.toml --bench b.toml", "give only one"),
        ("init a -o b", "give only one"),
        ("listen --bench a.toml --serial b", "not allowed with"),
    ],
)
def test_a_slip_is_explained(line, message, capsys):
    assert message in refusal(line, capsys)


@pytest.mark.parametrize("command", having("bench"))
def test_a_bench_is_positional_or_a_flag(command):
    start = f"{command} {NEEDS.get(command, '')}"
    plain = parse(f"{start} b.toml")
    assert plain["bench"] == Path("b.toml")
    assert plain == parse(f"{start} --bench b.toml") == parse(f"{start} --bench=b.toml")


@pytest.mark.parametrize("command", having("out", "output"))
@pytest.mark.parametrize("flag", ["-o ", "-o", "--out ", "--output ", "--output="])
def test_an_output_has_three_spellings(command, flag):
    needs = (NEEDS | {"listen": "b.toml", "flash dump": "", "export sigmf": ""}).get(command, "")
    parsed = parse(f"{command} {needs} {flag}there")
    assert parsed.get("out", parsed.get("output")) == Path("there")


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("run --duration 1h 30m b.toml", "duration", 5400),
        ("run --duration 90 min", "duration", 5400),
        ("trace print t --from 00:00:00", "from_s", 0),
        ("decode --offset-hz -5e3", "offset_hz", -5000),
        ("decode a --force b", "files", [Path("a"), Path("b")]),
        ("decode -- --odd", "files", [Path("--odd")]),
        ("flash dump a --force b.toml", "bench", Path("b.toml")),
        ("flash dump -o a b.toml", "bench", Path("b.toml")),
    ],
)
def test_what_is_plain_is_taken(line, name, value):
    assert parse(line)[name] == value


def test_help_shows_no_second_spellings(capsys):
    with pytest.raises(SystemExit):
        main(["help", "run"])
    text = capsys.readouterr().out
    assert "usage: femtosat run" in text
    assert not re.search("--bench|--output", text)
