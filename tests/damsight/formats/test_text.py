import pickle

import pytest

from damsight.formats import text
from damsight.formats.errors import FormatError
from damsight.formats.numbers import parse_number
from damsight.formats.observations import read_observations
from damsight.formats.outline import read_outline
from damsight.formats.points import read_points
from damsight.formats.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(write, encoding, end):
    file = read_text(write(f"Punkt;Höhe{end}{end}Süd;1,5{end}", encoding))
    assert file.lines() == [(1, "Punkt;Höhe\n"), (3, "Süd;1,5\n")]
    assert bool(file.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Плотина левый", "cp1251"), ("Höhe Brücke", "cp850"), ("Süd", "cp850"), ("Höhe Süd", "mac_roman")],
)
def test_other_code_pages(write, name, encoding):
    assert read_text(write(f"{name};1;2", encoding)).text == f"{name};1;2"


def test_accents_compare_equal_however_they_are_stored(write):
    assert read_text(write("Su\u0308d")).text == "Süd"
    assert read_text(write("Süd Höhe ".encode() + "Tür".encode("cp1252"))).text == "Süd Höhe Tür"


@pytest.mark.parametrize("reader", [read_points, read_outline, read_observations])
@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04rest", "workbook"),
        ("id,east".encode("utf-16")[:-1], "cut short"),
        (b"1," * 6000, "over 10,000 characters"),
    ],
    ids=["empty", "mark", "binary", "workbook", "half-a-letter", "long"],
)
def test_unreadable_files(write, reader, content, words):
    with pytest.raises(FormatError, match=rf"sample\.txt.*{words}"):
        reader(write(content))


def test_missing_file_folder_and_size_limit(write, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    for path, words in ((tmp_path / "none", "no such file"), (tmp_path, "folder"), (write("x" * 11), "limit")):
        with pytest.raises(FormatError, match=words) as refusal:
            read_text(path)
        assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_the_limit_on_lines_spares_the_empty_rows_of_a_spreadsheet(write, monkeypatch):
    monkeypatch.setattr(text, "MAX_RECORDS", 3)
    assert len(read_points(write("id,e,n\nA,1,2\nB,3,4\n" + ",,\n" * 9)).points) == 2
    for record in ("A,1,2\n", "110001+00000001 81..00+00001000 82..00+00002000\n"):
        with pytest.raises(FormatError, match="limit of 3 lines"):
            read_points(write(record * 4))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[(cell, 1234.5) for cell in ("1234.5", "1234,5", "1,234.5", "1.234,5", "1'234.5", "1\xa0234,5", "1.2345E+3")],
        ("\u22128.333", -8.333),
        ("1.234.567", 1234567),
        *[(cell, None) for cell in ("nan", "inf", "1e999", "1_000", "12,34.5", "1.2.3", "12 m", "")],
    ],
)
def test_numbers(cell, value):
    number = parse_number(cell)
    assert (number.value if number else None) == value
