"""Damaged and truncated text is read rightly, refused or noted. It never crashes, and is never misread silently."""

import contextlib
import math
import random
import re

import pytest

from damsight.formats.clouds import read_cloud
from damsight.formats.clouds.xyz import _Body
from damsight.formats.errors import FormatError
from tests.damsight.formats.saved_tables import KINDS, saved

pytestmark = pytest.mark.filterwarnings("error")

GSI = (
    b"110001+000000A1 81..00+00001000 82..00+00002000 83..00-00000300 \r\n"
    b"*110002+00000000000000B2 81..16+0000000000004000 82..16+0000000000005000 83..16+0000000000006000\r\n"
)
XML = (
    b'<?xml version="1.0" encoding="UTF-8"?>\n<LandXML><Units><Metric linearUnit="meter"/></Units>\n'
    b'<CgPoint name="A">1.5 2.5 3.5</CgPoint><H xmlns="http://xml.hexagon.com/schema/HeXML-1.9"><Point uniqueID="A">'
    b'<Coordinates><Local><Grid e="2.5" n="1.5" hghthO="3.5"/></Local></Coordinates></Point></H></LandXML>\n'
)
POINTS = b"".join(b"%.3f %.3f %.3f\n" % (n + 0.125, n + 20.25, n + 300.5) for n in range(4))
PTX = b"2\n2\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n5 6 7 1\n" + POINTS
SAMPLES = {
    "control.gsi": GSI,
    "control.xml": XML,
    "control.csv": b"Nr;Ost;Nord;Z\nP1;1,25;20,5;31,125\nP2;2,5;21,75;32,5\nP3;3,5;22,25;33,375\n",
    "control.txt": b"1 20.500 1.250 31.125\n2 21.750 2.500 32.500\n3 22.250 3.500 33.375\n",
    "outline.csv": b"e,n,z,ring\n0.5,0,0,outer\n9.5,0,0,outer\n9.5,0,9,outer\n7,0,1,hole\n8,0,1,hole\n8,0,2,hole\n",
    "observations.csv": b"target,hz,v,slope\nA,1.500,99.500,20.125\nB,101.500,98.500,30.250\nA,201.5,300.5,20.126\n",
    "cloud.xyz": POINTS,
    "cloud.txt": b"1.500e+02 2.500e+02 3.500e+02\n" * 3,
    "cloud.csv": b"X,Y,Z\n10,20,300\n11,21,301\n12,22,302\n",
    "cloud.pts": b"4\n" + POINTS,
    "cloud.ptx": PTX,
}
PIECES = (
    *(bytes([byte]) for byte in b"019.,;:|-+ \t\r\n\"'#/*<>&=()[]e\xe4\x00\x0c\x1a\x85\xa0"),
    *(b"nan", b"inf", b"1e308", b"1e-320", b"9" * 5000, b"sep=", b"\xef\xbb\xbf", b"\xff\xfe", "²٣\u2028".encode()),
)


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start, source = rng.randint(0, len(data)), rng.randint(0, len(data))
        copied = bytes(data[source : source + rng.randint(1, 40)])
        data[start : start + rng.choice([0, 0, 1, 1, 4, 30])] = rng.choice([b"", copied, *rng.choices(PIECES, k=4)])
    return bytes(data)


def outcome(folder, name, data):
    """Rows and notes, or None for a refusal."""
    (folder / name).write_bytes(data)
    with contextlib.suppress(FormatError):
        return KINDS[name.partition(".")[0]].read(folder / name)


@pytest.mark.parametrize("name", SAMPLES)
def test_mutations_give_finite_numbers_or_a_refusal(tmp_path, name):
    rng = random.Random(name)
    results = [outcome(tmp_path, name, mutated(SAMPLES[name], rng)) for _ in range(120)]
    values = [value for result in filter(None, results) for row in result[0] for value in row]
    assert None in results and values
    assert all(math.isfinite(value) for value in values if isinstance(value, float))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_cut_at_any_byte_is_refused_or_noted_unless_it_leaves_whole_records(tmp_path, name):
    data = SAMPLES[name]
    whole, _ = outcome(tmp_path, name, data)
    for length in range(len(data)):
        if result := outcome(tmp_path, name, data[:length]):
            rows, notes = result
            assert rows == whole[: len(rows)] or re.search("cut short", " ".join(notes)), data[:length]


def test_the_bulk_reader_agrees_with_the_careful_one(tmp_path, monkeypatch):
    rng, files = random.Random(0), []
    while len(files) < 15:
        data = saved(KINDS["cloud"], rng)
        if b"\0" not in data:  # UTF-16 does not survive a mutation
            files.append(data[:-200] + mutated(data[-200:], rng))
    quickly = [outcome(tmp_path, "cloud.txt", data) for data in files]
    monkeypatch.setattr(_Body, "_quickly", lambda self, lines: None)
    assert [outcome(tmp_path, "cloud.txt", data) for data in files] == quickly
    assert any(quickly) and not all(quickly)


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.ptx", PTX.replace(b"5 6 7 1", b"5 inf 7 1"), "not a usable number"),
        ("a.ptx", b"9" * 5000 + PTX[1:], "should begin here"),
        ("a.ptx", b"999999999" + PTX[1:], "cut short"),
        ("a.pts", b"4\n" + POINTS + b"9" * 5000 + b"\n" + POINTS, "line 6"),
        ("a.csv", b";;;\n;;;\n", "no points"),
    ],
    ids=["pose", "digits", "count", "pts-digits", "separators"],
)
def test_absurd_clouds_are_refused(tmp_path, name, data, words):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(FormatError, match=words):
        read_cloud(tmp_path / name)


@pytest.mark.parametrize("row", [b"0 10 0 0", b"0 -1 0 0"])
def test_a_pose_that_is_no_rotation_is_noted(tmp_path, row):
    _, notes = outcome(tmp_path, "cloud.ptx", PTX.replace(b"0 1 0 0", row))
    assert "distorts or mirrors" in notes[0]
