import pytest


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes, exactly as given, to a file in a folder with spaces and umlauts."""

    def write_file(content, encoding="utf-8"):
        path = tmp_path / "Mauer Süd" / "sample.txt"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write_file
