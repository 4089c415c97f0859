import re
from pathlib import Path

import geocompy

from station import codes
from tests.reference_data import reference
from tests.station.documented import CALLS, documented_pairs


def test_every_call_is_in_the_fact_sheet():
    sheet = reference("facts/geocom.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([\d/; ]+) \|", sheet[sheet.index("## 4. RPCs") : sheet.index("### 4.4")], re.MULTILINE)
    assert set(CALLS) <= set(map(int, re.findall(r"\d+", " ".join(rows))))


def test_every_call_is_one_that_geocompy_makes():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(geocompy.__file__).parent.glob("geo/*.py"))
    assert set(CALLS) <= set(map(int, re.findall(r"_request\(\s*(\d+)", source)))


def test_every_documented_code_has_a_treatment_and_every_stop_a_remedy():
    rules = {(call, code): codes.rule_for(code, CALLS[call]) for call, code in documented_pairs()}
    assert len(rules) > 120
    assert [pair for pair, rule in rules.items() if rule is codes.UNDOCUMENTED] == []
    assert all(rule.remedy for rule in rules.values() if rule.treatment not in (codes.USE, codes.NOTHING))
