import pickle
import random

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
    assert file.lines() == [(1, "Punkt;Höhe"), (3, "Süd;1,5")]
    assert bool(file.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(("name", "encoding"), [("Плотина левый", "cp1251"), ("Höhe Brücke", "cp850")])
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
        (b"1," * 6000, "over 10000 characters"),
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


SAMPLES = (
    b'id,east,north,height,ring\n"1",0.5,0.1,0.0,outer\n2,10.5,0.2,0.0,outer\n3,10.5,0.3,9.5,outer\n',
    b"sep=;\n1;0,5;0,1;0,0\n2;10,5;0,2;0,0\n3;10,5;0,3;9,5\n",
    b"Nr X Y Z\n1 0.5 0.1 0.0\n2 10.5 0.2 0.0\n3 10.5 0.3 9.5\n",
    b"110001+000000A1 81..00+00001000 82..00+00002000 83..00-00000300 \n",
    b'<?xml version="1.0"?><LandXML><Units><Metric linearUnit="meter"/></Units>'
    b'<CgPoint name="A">1 2 3</CgPoint></LandXML>',
    b"target,direction_gon,zenith_gon,slope_m\nA,1.5,99.5,20.5\nB,101.5,98.5,30.5\n",
)


def test_damaged_files_are_read_or_refused_but_never_crash(write):
    rng, outcomes = random.Random(1), set()
    for _ in range(500):
        data = bytearray(rng.choice(SAMPLES))
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(data))
            data[start : start + rng.randint(0, 4)] = rng.choices(b'019.,;:-+ \t\r\n"#*<>&e\xe4', k=rng.randint(0, 3))
        path = write(bytes(data))
        for reader in (read_points, read_outline, read_observations):
            try:
                outcomes.add(bool(reader(path)))
            except FormatError:
                outcomes.add(False)
    assert outcomes == {True, False}
