"""`femtosat flash`: dump, erase or serve the bench's flash."""

import argparse
import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.errors import DeviceError, FemtosatError, InputError
from femtosat_drivers.m25p64 import M25P64
from femtosat_tools.cli import EXIT_FAILED
from femtosat_tools.cli.options import add_bench, add_force, whole_number
from femtosat_tools.outputs import check_output_file, replacing
from femtosat_tools.progress import progress

if TYPE_CHECKING:
    from femtosat_hil.bench import Bench

_SECTORS = range(M25P64.SECTOR_COUNT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def add_action(name: str, summary: str) -> argparse.ArgumentParser:
        return actions.add_parser(name, help=summary, description=summary)

    dump = add_action("dump", "save the whole chip as an image that 'femtosat decode' reads")
    dump.add_argument("output", type=Path, metavar="OUT", help="the image, such as flash.bin")
    add_bench(dump)
    add_force(dump)
    dump.set_defaults(action=_dump)

    erase = add_action("erase", "erase the whole chip, after asking")
    add_bench(erase)
    erase.add_argument("--yes", action="store_true", help="erase whatever it holds without asking")
    erase.set_defaults(action=_erase)

    serve = add_action("serve", "let flashrom drive the chip, over serprog on 127.0.0.1")
    add_bench(serve)
    serve.add_argument(
        "--port", type=whole_number, default=0, metavar="N", help="default: any free one"
    )
    serve.set_defaults(action=_serve)


def run(args: argparse.Namespace) -> int:
    status: int = args.action(args)
    return status


def _dump(args: argparse.Namespace) -> int:
    if args.output.suffix.lower() == ".toml":
        raise InputError(
            f"{args.output} is named as a bench file; the order is: flash dump OUT BENCH.toml"
        )
    check_output_file(args.output, args.force, [args.bench] if args.bench else [])
    unsteady = []
    with _bench(args.bench) as bench:
        flash = _probed(bench.flash)
        with replacing(args.output) as temporary, temporary.open("wb") as image:
            for sector in _with_progress("reading", _SECTORS):
                # SPI has no check of its own, and a dump is often the last look before an erase.
                data = _read_sector(flash, sector)
                if data != _read_sector(flash, sector):
                    unsteady.append(sector)
                image.write(data)
    _say(f"wrote {M25P64.SIZE_BYTES} bytes to {args.output}")
    if unsteady:
        _say(
            f"{_count(unsteady)} read differently twice, first sector {unsteady[0]}\n"
            "Lower flash.spi_hz or shorten the wires, and dump again."
        )
    return EXIT_FAILED if unsteady else 0


def _erase(args: argparse.Namespace) -> int:
    from femtosat_hil.devices.flash.contents import foreign_sectors

    with _bench(args.bench) as bench:
        flash = _probed(bench.flash)
        used = [n for n in _with_progress("reading", _SECTORS) if not _is_blank(flash, n)]
        if used:
            _confirm(_contents(used, foreign_sectors(flash, used)), args.yes)
        if protected := flash.protected_sectors():
            flash.protect(0)
            _say(f"removed the write protection of {_count(protected)}")
        for sector in _with_progress("erasing", used):
            flash.erase_sector(sector * M25P64.SECTOR_BYTES)
        if stuck := [sector for sector in used if not _is_blank(flash, sector)]:
            raise DeviceError(
                f"{_count(stuck)} would not erase, first sector {stuck[0]}\n"
                "Check the flash's supply; if that is sound, the chip is worn."
            )
    _say(f"erased {_count(used)}; the flash is blank" if used else "the flash is already blank")
    return 0


def _serve(args: argparse.Namespace) -> int:
    from femtosat_hil.devices.flash.serprog import SerprogServer

    with (
        _bench(args.bench) as bench,
        SerprogServer(bench.board.flash, bench.clock, args.port) as server,
        contextlib.suppress(KeyboardInterrupt),
    ):
        _say(
            f"serving on port {server.port}; Ctrl-C stops\n"
            f"  flashrom -p serprog:ip=127.0.0.1:{server.port} -c M25P64"
        )
        server.serve_forever()
    return 0


@contextlib.contextmanager
def _bench(path: Path | None) -> Iterator["Bench"]:
    """The whole bench is held, so that nothing else drives it, but only the flash need work."""
    from msgspec.structs import replace

    from femtosat_hil.bench import Bench
    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_hil.devices.gnss.table import Gnss

    config = load_bench(path)
    config = replace(
        config,
        world="table",
        faults=(),
        gnss=config.gnss if config.gnss.backend == "real" else Gnss(),
    )
    with Bench(config) as bench:
        if problem := bench.problems.get("flash"):
            raise problem
        if config.flash.backend == "emulated":
            _say("this flash is emulated: it starts blank, and lasts only as long as the command")
        yield bench


def _probed(flash: M25P64) -> M25P64:
    flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
    flash.probe()
    return flash


def _read_sector(flash: M25P64, sector: int) -> bytes:
    data = flash.read(sector * M25P64.SECTOR_BYTES, M25P64.SECTOR_BYTES)
    # A chip that has dropped off the bus reads as all ones or all zeros, and the same every time.
    if flash.read_id() != M25P64.JEDEC_ID:
        raise DeviceError(
            f"the flash stopped answering at sector {sector}\n"
            "Check its supply and wires, or lower flash.spi_hz, and try again."
        )
    return data


def _is_blank(flash: M25P64, sector: int) -> bool:
    return not _read_sector(flash, sector).strip(b"\xff")


def _contents(used: list[int], foreign: list[int]) -> str:
    ours = [sector for sector in used if sector not in foreign]
    parts = [f"a femtosat log in {_count(ours)}"] if ours else []
    if foreign:
        parts.append(f"data that is not a femtosat log in {_count(foreign)}")
    return f"the flash holds {', and '.join(parts)}"


def _confirm(contents: str, yes: bool) -> None:
    if not yes and not (sys.stdin and sys.stdin.isatty()):
        raise InputError(f"{contents}\nSave it with 'femtosat flash dump', then add --yes.")
    _say(contents)
    if not yes:
        print("Erase it for good? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise FemtosatError("nothing was erased")


def _with_progress(title: str, sectors: Sequence[int]) -> Iterator[int]:
    with progress(title) as report:
        for done, sector in enumerate(sectors):
            report(done / len(sectors), f"sector {sector}")
            yield sector


def _count(sectors: Sequence[int]) -> str:
    return "1 sector" if len(sectors) == 1 else f"{len(sectors)} sectors"


def _say(message: str) -> None:
    print(f"femtosat flash: {message}", file=sys.stderr, flush=True)
