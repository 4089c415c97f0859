import re
from pathlib import Path

import gui
from gui import product


def test_every_deferred_call_leads_to_a_function():
    """mypy checks the calls against the imports, but not the names of the modules that stand in for those."""
    source = "\n".join(file.read_text("utf-8") for file in Path(gui.__file__).parent.rglob("*.py"))
    calls = set(re.findall(r"\bproduct\.(\w+)\.(\w+)", source))
    assert {module for module, _ in calls} == set(product.__all__) - {"loaded"}
    for module, name in calls:
        assert callable(getattr(product.loaded(getattr(product, module)._module), name))
