from xml.etree import ElementTree

from femtosat_hil.files.junit import Case, Outcome, junit_xml


def parse(cases):
    return ElementTree.fromstring(junit_xml("suite", cases).encode())[0]


def test_each_outcome_has_its_own_element_and_count():
    outcomes = [Outcome.PASS, *[Outcome.FAIL] * 2, *[Outcome.ERROR] * 3, *[Outcome.SKIP] * 4]
    suite = parse(Case("group", "name", outcome, duration_s=0.25) for outcome in outcomes)
    counts = [suite.get(key) for key in ("tests", "failures", "errors", "skipped", "time")]
    assert counts == ["10", "2", "3", "4", "2.500"]
    tags = [child.tag for case in suite for child in case]
    assert tags == ["failure"] * 2 + ["error"] * 3 + ["skipped"] * 4


def test_any_text_stays_text():
    message = '<b> & "c" \x00\x1b\udc80\nmore'
    case = parse([Case("g", "<n>", Outcome.FAIL, message, properties={"µ": 1.5})])[0]
    failure = case.find("failure")
    assert case.get("name") == "<n>"
    assert failure.get("message") == '<b> & "c" ' + "\ufffd" * 3
    assert failure.text.endswith("\nmore")
    assert case.find("properties/property").attrib == {"name": "µ", "value": "1.5"}
