"""The return codes that sources document for each call of the driver, read from GeoComPy's docstrings."""

import ast
import re
from functools import cache
from pathlib import Path

import geocompy
from geocompy.geo.gctypes import GeoComCode

from station import rpc

CALLS = {value.number: value for value in vars(rpc).values() if isinstance(value, rpc.Rpc)}
# The docstrings spell some names otherwise than GeoComPy's own list of codes.
SPELLINGS = {
    "AUT_INACC": "AUT_INCACC", "TIMEOUT": "TIME_OUT", "TIMEDOUT": "TIME_OUT", "EDM_HWFAILURE": "HWFAILURE",
    "TMC_ANGLE_NO_ACC_GUARANTY": "TMC_ANGLE_ACCURACY_GUARANTEE",
}  # fmt: skip
FROM_OTHER_SOURCES = {(9037, 8716), (9029, 8709), (9029, 8716)}


@cache
def documented_pairs():
    """Sorted (call, code)."""
    pairs = set(FROM_OTHER_SOURCES)
    for path in Path(geocompy.__file__).parent.glob("geo/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef) and (call := re.search(r"_request\((\d+)", ast.unparse(node))):
                names = re.findall(r"- ``([A-Z_]+)``:", ast.get_docstring(node) or "")
                pairs |= {(int(call[1]), GeoComCode[SPELLINGS.get(n, n)].value) for n in names if int(call[1]) in CALLS}
    return sorted(pairs)
