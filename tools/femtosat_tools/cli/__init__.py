"""The `femtosat` command.

Each subcommand is a module here with `add_arguments(parser)` and `run(args) -> int`. Only the
one asked for is imported, which keeps start-up quick.

A command ends, with success, when the reader of its standard output leaves. One whose real result
is a verdict or a file sets the default `outlives_reader`, and carries on.
"""

import argparse
import contextlib
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_tools.cli.parser import EXIT_USAGE as EXIT_USAGE
from femtosat_tools.cli.parser import Parser
from femtosat_tools.cli.streams import (
    Dispensable,
    discard,
    escape_unprintable,
    replace_closed_streams,
)
from femtosat_tools.outputs import explain_os_error

COMMANDS = {
    "run": "fly the loop on a bench, emulated or real",
    "decode": "turn captures and flash images into records",
    "density": "retrieve air density from acceleration, positions or element sets",
    "budget": "compare a bench file's budgets with the baseline design",
    "init": "write example bench files",
    "selftest": "check every device on the bench",
    "calibrate": "fit the accelerometers' calibration",
    "gnss": "print a receiver's or a log's 3D fixes",
    "radio-config": "check and describe a WDS radio header",
    "listen": "receive frames as a ground station",
    "flash": "dump, erase or serve the bench's flash",
    "trace": "print, export or replay recorded bus traffic",
    "faults": "list the kinds of fault that a bench can be given",
    "campaign": "fly many seeded fault scenarios and check the invariants",
    "swarm": "fly many satellites that share the stations",
    "export": "write the wire format, the board link in C, or a pass as I/Q samples",
}

EXIT_FAILED = 1
EXIT_INTERRUPTED = 130

_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def build_parser(command: str | None) -> argparse.ArgumentParser:
    """The parser, with the arguments of `command` alone filled in."""
    parser = Parser(
        prog="femtosat",
        description="Flight software, bench and ground tools for a 100 g drag satellite.",
        epilog="Every command also takes its bench file as --bench FILE, and its output as -o, "
        "--out or --output.",
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    parser.set_defaults(outlives_reader=False)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if name == command:
            module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if argv is None else list(argv)
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:], "--help"]
    # Our matrices are small, and OpenBLAS's idle threads spin. It reads this as numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:
        # Emulators hand out short-lived lists by the thousand, which the collector need not visit.
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    if argv is None:
        replace_closed_streams()
        escape_unprintable()
        # A kill or a closed terminal must unwind too, so that the radio is shut down.
        for name in ("SIGTERM", "SIGHUP"):
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
                signal.signal(getattr(signal, name), signal.default_int_handler)
    command = arguments[0] if arguments and arguments[0] in COMMANDS else None
    prog = f"femtosat {command}" if command else "femtosat"
    with contextlib.redirect_stderr(Dispensable(sys.stderr, OSError)):
        try:
            return _run(build_parser(command), arguments)
        except BrokenPipeError:
            discard(sys.stdout)  # The reader, such as `head`, has all it wants.
            return 0
        except FemtosatError as error:
            print(f"{prog}: {error}", file=sys.stderr)
            return EXIT_USAGE if isinstance(error, InputError) else EXIT_FAILED
        except OSError as error:
            print(f"{prog}: {explain_os_error(error)}", file=sys.stderr)
            # If standard output is what failed, it would fail again at exit.
            Dispensable(sys.stdout, OSError).flush()
            return EXIT_USAGE
        except KeyboardInterrupt:
            print(f"{prog}: interrupted", file=sys.stderr)
            return EXIT_INTERRUPTED


def _run(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    args = parser.parse_args(arguments)
    if args.version:
        from importlib.metadata import version

        print("femtosat", version("femtosat"))
        return 0
    if args.command is None:
        parser.print_help(sys.stderr)
        return EXIT_USAGE
    stdout = Dispensable(sys.stdout, BrokenPipeError)
    with contextlib.redirect_stdout(stdout if args.outlives_reader else sys.stdout):
        status: int = args.run(args)
    stdout.flush()
    return status
