import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil.files.sheet import Sheet


def read(text):
    return Sheet.from_csv(text, "table.csv", ("a_m", "b"))


@pytest.mark.parametrize(
    "text",
    [
        "a_m,b\n1234.5,0.25\n,-2e-3\n",
        "My table\n\n A m ; B ;\n1234,5;0,25;\n;;\n;-2E-03;\n",
        'sep=,\n"b","a_m"\n"0.25", "1,234.5"\n# a remark, of sorts\nb,a_m\n\u22120.002,NaN\nEnd',
        "a_m\tb\n1.234,5\t0,25\nN/A\t-0,002",
    ],
)
def test_spellings_of_one_table(text):
    sheet = read(text)
    assert sheet.numbers("a_m").to_list() == [1234.5, None]
    assert sheet.numbers("b").to_list() == [0.25, -0.002]


@pytest.mark.parametrize(
    "moment",
    [
        "2027-03-21T00:00:01.5Z",
        "2027/3/21 0:00:01,5",
        "3/21/2027 0:00:01.5",
        "21.03.2027 00:00:01,5",
        "2027-03-20 22:30:01.5-01:30",
    ],
)
def test_spellings_of_one_time(moment):
    assert read(f"a_m;b\n1;{moment}\n").unix_times_s("b").to_list() == [1_805_587_201.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column a_m"),
        ("a_m,c\n1,2\n", "no column b"),
        ("a_m,b\n1,2\nthree,4\n", "row 3: a_m 'three' is not a number"),
        ("a_m;b\n1,234;2\n", "row 2: a_m '1,234' could have a decimal or a thousands comma"),
        ("a_m,b\n1,5,2\n", "row 2 has more values than the header has names"),
    ],
)
def test_doubtful_tables_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text).numbers("a_m")
