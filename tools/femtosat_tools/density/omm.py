"""Orbit Mean-Elements Messages as JSON, XML or KVN, each read into a sheet with a row a set."""

import json
import re
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from xml.parsers import expat

import polars as pl

from femtosat_drivers.errors import InputError
from femtosat_hil.files.sheet import Sheet

ELEMENTS = {
    "mean_motion": "mean_motion_rev_day",
    "eccentricity": "eccentricity",
    "inclination": "inclination_deg",
    "ra_of_asc_node": "raan_deg",
    "arg_of_pericenter": "perigee_deg",
    "mean_anomaly": "mean_anomaly_deg",
}
"""OMM's names and ours."""
REQUIRED = ("epoch", *ELEMENTS)

_CONVENTIONS = {
    "time_system": ("UTC",),
    "mean_element_theory": ("SGP4", "SGP/SGP4", "SGP", "TLE"),
}
_KEYS = {*REQUIRED, *_CONVENTIONS, "norad_cat_id", "object_name", "object_id"}
_BOUNDARIES = {"ccsds_omm_vers", "omm", "segment"}
_KVN_LINE = re.compile(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)")
_XML_DECLARATION = re.compile(r"(?i)<\?xml\s[^<>\n]*>")
_DAY_OF_YEAR = re.compile(r"(?i)([12]\d{3})-(\d{3})(T.*)")

_Field = tuple[str, str]


def from_json(text: str, source: str) -> Sheet:
    try:
        try:
            sets = json.loads(text)
        except ValueError:
            sets = [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError):
        raise InputError(f"{source} is not valid JSON; fetch it again") from None
    sets = [sets] if isinstance(sets, dict) else sets
    if not sets or not all(isinstance(entry, dict) for entry in sets):
        raise InputError(f"{source} holds no element sets; it needs a list of OMM objects")
    # Space-Track quotes its numbers and CelesTrak does not, so take everything as text.
    sets = [{key.strip().lower(): str(value) for key, value in entry.items()} for entry in sets]
    return _sheet(sets, source)


def from_kvn(text: str, source: str) -> Sheet:
    """A value may be followed by its unit, in square brackets."""
    lines = _KVN_LINE.finditer(text)
    return _messages(((line[1].lower(), line[2].partition("[")[0]) for line in lines), source)


def from_xml(text: str, source: str) -> Sheet:
    return _messages(_xml_fields(text, source), source)


def _xml_fields(text: str, source: str) -> list[_Field]:
    fields: list[_Field] = []
    content: list[str] = []

    def close(tag: str) -> None:
        name = tag.rpartition(":")[2].lower()
        if name in _KEYS or name in _BOUNDARIES:
            fields.append((name, "".join(content)))
        content.clear()

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: content.clear()
    parser.CharacterDataHandler = content.append
    parser.EndElementHandler = close
    try:
        # Inside a root of ours, joined downloads are one document. A DOCTYPE is a syntax error
        # there too, so no entity can be declared, and none is ever expanded or fetched.
        parser.Parse(f"<file>{_XML_DECLARATION.sub('', text)}</file>", True)
    except expat.ExpatError as error:
        if re.search(r"<!(DOCTYPE|ENTITY)", text):
            raise InputError(f"{source} has a DOCTYPE, which OMM never needs; remove it") from None
        raise InputError(
            f"{source}, line {error.lineno}: the XML is damaged or cut short; fetch it again"
        ) from None
    return fields


def _messages(fields: Iterable[_Field], source: str) -> Sheet:
    sets = [one for one in _grouped(fields) if one.keys() & REQUIRED]
    if not sets:
        raise InputError(f"{source} holds no element sets; fetch it again")
    if absent := [key for key in REQUIRED if not any(key in one for one in sets)]:
        raise InputError(f"{source} has no {absent[0].upper()}; fetch it as SGP4 mean elements")
    for one in sets:
        for key, known in _CONVENTIONS.items():
            if one.get(key) and one[key].upper() not in known:
                raise InputError(
                    f"{source}: {key.upper()} is {one[key][:40]!r}; only {known[0]} can be used"
                )
        one["epoch"] = _with_month_and_day(one.get("epoch", ""))
    return _sheet(sets, source)


def _grouped(fields: Iterable[_Field]) -> Iterator[dict[str, str]]:
    """A set ends with its message or, if those are not marked, where a key comes again."""
    one: dict[str, str] = {}
    for key, value in fields:
        if key in _BOUNDARIES or key in one:
            yield one
            one = {}
        if key in _KEYS:
            one[key] = value.strip()
    yield one


def _with_month_and_day(epoch: str) -> str:
    """The standard also allows 2027-080T00:00:00."""
    if not (match := _DAY_OF_YEAR.fullmatch(epoch)):
        return epoch
    year = int(match[1])
    day = date(year, 1, 1) + timedelta(int(match[2]) - 1)
    return f"{day}{match[3]}" if day.year == year else epoch


def _sheet(sets: list[dict[str, str]], source: str) -> Sheet:
    names = _KEYS & set().union(*sets)
    sheet = Sheet(pl.DataFrame(sets, schema=dict.fromkeys(names, pl.String)), source)
    sheet.require(REQUIRED)
    return sheet
