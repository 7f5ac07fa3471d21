"""`femtosat density`: air density from acceleration, positions or element sets."""

import argparse
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_hil.config.mission import AP_RANGE, F107_RANGE, Atmosphere, Satellite
from femtosat_tools.cli.options import add_force, number
from femtosat_tools.outputs import check_output_file, replacing

if TYPE_CHECKING:
    import polars as pl


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "method",
        choices=("accel", "gnss", "tle"),
        help="from the accelerometers, from positions alone, or from element sets",
    )
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="records from `femtosat decode`; for tle, two- or three-line sets, or OMM in any form",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="a CSV file (default: standard output)"
    )
    parser.add_argument(
        "--ballistic",
        type=number("m²/kg", gt=0),
        metavar="CdA/m",
        help=f"in m²/kg (default: {Satellite().ballistic_m2_kg:.4f}, the reference sphere)",
    )
    parser.add_argument(
        "--f107",
        type=number(ge=F107_RANGE[0], le=F107_RANGE[1]),
        metavar="F",
        help=f"the model's solar flux (default: {Atmosphere().f107:g})",
    )
    parser.add_argument(
        "--ap",
        type=number(ge=AP_RANGE[0], le=AP_RANGE[1]),
        metavar="A",
        help=f"the model's geomagnetic index (default: {Atmosphere().ap:g})",
    )
    parser.add_argument(
        "--space-weather",
        type=Path,
        metavar="FILE",
        help="a CelesTrak or GFZ file, in place of --f107 and --ap",
    )
    parser.add_argument(
        "--wind",
        type=number("m/s"),
        metavar="M/S",
        help="for accel and gnss: the RMS headwind that sigma allows for (default: 120)",
    )
    parser.add_argument(
        "--gradient",
        type=number("K"),
        metavar="K",
        help="for accel: the difference between a sensor and its thermometer that sigma allows "
        "for (default: 0.01)",
    )
    parser.add_argument(
        "--housekeeping",
        type=Path,
        metavar="FILE",
        help="for accel: the housekeeping table (default: beside FILE, as `decode` names it)",
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_tools import density

    atmosphere = _atmosphere(args)
    housekeeping = _housekeeping(args)
    output = None if args.output == Path("-") else args.output
    if output:
        if output.suffix.lower() in (".parquet", ".jsonl", ".json", ".xlsx"):
            raise InputError(f"the output is CSV; end {output} in .csv")
        inputs = filter(None, (args.file, housekeeping, args.space_weather))
        check_output_file(output, args.force, inputs)
    ballistic_m2_kg = args.ballistic or Satellite().ballistic_m2_kg
    assumed: dict[str, Any] = {
        "ballistic_m2_kg": ballistic_m2_kg,
        "atmosphere": atmosphere,
        "warn": _warn,
        **_allowances(args),
    }
    if args.method == "tle":
        table = density.from_tle(density.read_element_sets(args.file, warn=_warn), **assumed)
    elif args.method == "gnss":
        table = density.from_gnss(density.read_records(args.file), **assumed)
    else:
        means = density.read_housekeeping(housekeeping) if housekeeping else None
        table = density.from_accel(density.read_records(args.file), means, **assumed)
    if table.is_empty():
        raise FemtosatError(f"{args.file} holds nothing that gives a density by {args.method}")
    if output:
        with replacing(output) as temporary:
            temporary.write_bytes(_csv(table))
    else:
        sys.stdout.buffer.write(_csv(table))
        sys.stdout.flush()
    print(_summary(table, ballistic_m2_kg, atmosphere), file=sys.stderr)
    return 0


def _atmosphere(args: argparse.Namespace) -> Atmosphere:
    indices = {name: value for name in ("f107", "ap") if (value := getattr(args, name)) is not None}
    if not args.space_weather:
        return Atmosphere(**indices)
    if indices:
        raise InputError("--space-weather replaces --f107 and --ap; give one or the other")
    return Atmosphere(space_weather=str(args.space_weather))


def _allowances(args: argparse.Namespace) -> dict[str, float]:
    given = {}
    for option, keyword, methods in (
        ("wind", "wind_m_s", ("accel", "gnss")),
        ("gradient", "gradient_k", ("accel",)),
    ):
        if (size := getattr(args, option)) is None:
            continue
        if args.method not in methods:
            raise InputError(f"{args.method} does not allow for a {option}; leave out --{option}")
        given[keyword] = size
    return given


def _housekeeping(args: argparse.Namespace) -> Path | None:
    from femtosat_tools.ground.tables import housekeeping_path

    named: Path | None = args.housekeeping
    if named and args.method != "accel":
        raise InputError(f"{args.method} does not use housekeeping; leave out --housekeeping")
    if named or args.method != "accel" or not args.file.is_file():
        return named
    if (beside := housekeeping_path(args.file)).is_file():
        return beside
    _warn(f"there is no {beside}; name the housekeeping table with --housekeeping")
    return None


def _warn(message: str) -> None:
    print(f"femtosat density: {message}", file=sys.stderr)


def _csv(table: "pl.DataFrame") -> bytes:
    import polars as pl

    rounded = table.with_columns(
        pl.col("^.*(_kg_m3|_m_s2|_deg_s)$").map_elements("{:.5g}".format, pl.String),
        pl.col("alt_m").round().cast(pl.Int64),
        pl.col("residual_percent", "gps_time_s", "span_s").round(2),
    )
    text = io.BytesIO()
    rounded.write_csv(text, datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ", float_scientific=False)
    return text.getvalue()


def _summary(table: "pl.DataFrame", ballistic_m2_kg: float, atmosphere: Atmosphere) -> str:
    residuals = table["residual_percent"].drop_nulls().to_numpy()
    weather = atmosphere.space_weather or f"F10.7 {atmosphere.f107:g}, Ap {atmosphere.ap:g}"
    result = f"{len(residuals):,} of {table.height:,} rows have a density"
    if len(residuals):
        result += f", with a median residual of {sorted(residuals)[len(residuals) // 2]:+.1f} %"
    return f"{result}\nassuming Cd A/m = {ballistic_m2_kg:.4g} m²/kg; NRLMSISE-00 with {weather}"
