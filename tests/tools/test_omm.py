import pytest

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import gps_from_unix
from femtosat_tools.density import read_element_sets

SETS = [
    {
        "OBJECT_NAME": "SPHERE",
        "TIME_SYSTEM": "UTC",
        "MEAN_ELEMENT_THEORY": "SGP4",
        "EPOCH": f"2027-03-{day}T06:00:00.500000",
        "MEAN_MOTION": rev_day,
        "ECCENTRICITY": ".0004",
        "INCLINATION": "89.5",
        "RA_OF_ASC_NODE": "10.25",
        "ARG_OF_PERICENTER": "20",
        "MEAN_ANOMALY": "30",
        "NORAD_CAT_ID": "270001",
    }
    for day, rev_day in ((21, "15.9"), (22, "15.95"))
]
EXPECTED = [
    (270001, gps_from_unix(unix_s), rev_day, 0.0004, 89.5, 10.25, 20, 30)
    for unix_s, rev_day in ((1805608800.5, 15.9), (1805695200.5, 15.95))
]
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def xml(one, prefix=""):
    fields = "".join(f"<{prefix}{key}>{value}</{prefix}{key}>\n" for key, value in one.items())
    return (
        '<omm id="CCSDS_OMM_VERS" version="3.0"><header><CREATION_DATE/></header><body><segment>'
        f'{fields}<USER_DEFINED parameter="PERIOD">90.5</USER_DEFINED></segment></body></omm>\n'
    )


def kvn(one):
    fields = "".join(f"{key:<20} = {value}\n" for key, value in one.items())
    return f"CCSDS_OMM_VERS = 2.0\nCOMMENT EPOCH = 1\nORIGINATOR =\n\n{fields}USER_DEFINED_X = 1\n"


XML = f"{DECLARATION}<ndm>\n{''.join(map(xml, SETS))}</ndm>"
KVN = "".join(map(kvn, SETS))
FORMS = {
    "xml": XML,
    "xml downloads, joined": "".join(f"{DECLARATION}<ndm>{xml(one)}</ndm>" for one in SETS),
    "xml with prefixes": f'<ndm xmlns:n="urn:x">{"".join(xml(one, "n:") for one in SETS)}</ndm>',
    "xml with units": XML.replace("<INCLINATION>", '<INCLINATION units="deg">\n '),
    "xml with an ampersand": XML.replace("SPHERE", "A &amp; B"),
    "kvn": KVN,
    "kvn with units": KVN.replace("89.5", "89.5 [deg]"),
    "kvn with no headers": KVN.replace("CCSDS_OMM_VERS = 2.0", ""),
    "kvn by day of the year": KVN.replace("03-21", "080").replace("03-22", "081"),
}


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "sets").write_text(text, encoding, newline="\r\n")
    return read_element_sets(tmp_path / "sets", **options).rows()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_elements(tmp_path, form, encoding):
    assert read(tmp_path, FORMS[form], encoding) == EXPECTED


@pytest.mark.parametrize("write", [xml, kvn])
@pytest.mark.parametrize("lost", ["EPOCH", "MEAN_ANOMALY"])
def test_a_set_never_borrows_from_its_neighbour(tmp_path, write, lost):
    partial, warnings = {key: value for key, value in SETS[0].items() if key != lost}, []
    assert read(tmp_path, write(partial) + write(SETS[1]), warn=warnings.append) == EXPECTED[1:]
    assert "skipped 1 element sets" in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE ndm [<!ENTITY n "15.9">]>' + xml(SETS[0]).replace("15.9", "&n;"), "DOCTYPE"),
        (XML.replace("15.9<", "&n;<"), "line 7: the XML is damaged"),
        (XML[:-40], "cut short"),
        (f"{DECLARATION}<ndm></ndm>", "holds no element sets"),
        (KVN.replace("UTC", "TAI"), "TIME_SYSTEM is 'TAI'; only UTC"),
        (XML.replace("SGP4", "DSST"), "MEAN_ELEMENT_THEORY is 'DSST'; only SGP4"),
        (KVN.replace("MEAN_MOTION", "SEMI_MAJOR_AXIS"), "has no MEAN_MOTION"),
        (KVN.replace("03-22", "366"), "row 2: epoch '2027-366T06"),
        (KVN.replace("15.95", "fast"), "row 2: mean_motion 'fast' is not a number"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_used_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
