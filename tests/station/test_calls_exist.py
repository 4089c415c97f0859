import re
from pathlib import Path

import geocompy

from station import rpc
from tests.reference_data import reference

CALLS = [value for value in vars(rpc).values() if isinstance(value, rpc.Rpc)]


def test_every_call_is_in_the_fact_sheet():
    sheet = reference("facts/geocom.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([\d/; ]+) \|", sheet[sheet.index("## 4. RPCs") : sheet.index("### 4.4")], re.MULTILINE)
    assert {call.number for call in CALLS} <= set(map(int, re.findall(r"\d+", " ".join(rows))))


def test_every_call_is_one_that_geocompy_makes():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(geocompy.__file__).parent.glob("geo/*.py"))
    assert {call.number for call in CALLS} <= set(map(int, re.findall(r"_request\(\s*(\d+)", source)))
