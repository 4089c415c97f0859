"""Whether a cloud file says that Damsight's simulator wrote it."""

from pathlib import Path

SIMULATED_SCAN = " (simulated)"
"""Follows the name of such a scan in the project's record."""

_SIGNATURE = b"Damsight simulator"
_LAS_SOFTWARE = slice(58, 90)
_E57_XML_OFFSET = slice(24, 32)
_E57_PAGE, _E57_CHECKSUM = 1024, 4
_E57_PAGES = 64


def made_by_simulator(path: Path) -> bool:
    """LAS names its software, and E57 its scans. Text formats cannot say."""
    try:
        with path.open("rb") as file:
            header = file.read(_LAS_SOFTWARE.stop)
            if not header.startswith(b"ASTM-E57"):
                return header.startswith(b"LASF") and _SIGNATURE in header[_LAS_SOFTWARE]
            file.seek(int.from_bytes(header[_E57_XML_OFFSET], "little") // _E57_PAGE * _E57_PAGE)
            return _SIGNATURE in b"".join(file.read(_E57_PAGE)[:-_E57_CHECKSUM] for _ in range(_E57_PAGES))
    except OSError:
        return False
