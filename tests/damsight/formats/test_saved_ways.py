"""Control, outline, observation and cloud tables give one result, however they were saved."""

import random

import pytest

from damsight.formats.clouds import lines, read_cloud
from damsight.formats.errors import FormatError
from tests.damsight.formats.saved_tables import EAST, HEIGHT, KINDS, NAME, NORTH, saved


@pytest.mark.parametrize(("name", "count"), [("control", 150), ("outline", 100), ("observations", 100), ("cloud", 25)])
def test_every_way_of_saving_gives_the_same_rows(write, name, count):
    kind = KINDS[name]
    for seed in range(count):
        assert kind.read(write(saved(kind, random.Random(seed))))[0] == kind.rows, seed


OTHER_COLUMNS = (
    *(("Lfd. Nr.", 4), ("Point Role", "Control"), ("SD East", 0.001), ("ell. Höhe", 48.125), ("Geoid Sep.", 48.1)),
    *(("KG", 73008), ("Zone", 33), ("Bemerkung", "alt")),
)


@pytest.mark.parametrize("separator", [";", "\t", "  ", " "])
def test_other_columns_shift_nothing_and_are_refused_only_between_single_spaces(write, separator):
    kind = KINDS["control"]
    for seed in range(150):
        rng = random.Random(seed)
        names = map(rng.choice, (NAME, EAST, NORTH, HEIGHT))
        columns = [(name, *values) for name, values in zip(names, zip(*kind.rows, strict=True), strict=True)]
        columns += [(name, *[value] * len(kind.rows)) for name, value in rng.sample(OTHER_COLUMNS, 2)]
        rng.shuffle(columns)
        text = "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
        try:
            assert kind.read(write(text))[0] == kind.rows, seed
        except FormatError:
            assert separator == " ", seed


@pytest.mark.parametrize("end", ["\r\n", "\r", "\u2028"])
def test_a_cloud_is_the_same_wherever_its_blocks_end(write, monkeypatch, end):
    monkeypatch.setattr(lines, "_BLOCK_CHARACTERS", 7)
    text = end.join(["1.5 2.5 3.5", "", "  4.5 5.5 6.5", ""])
    assert read_cloud(write(text, "utf-16")).points.tolist() == [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]]
    with pytest.raises(FormatError, match="line 4"):
        read_cloud(write(f"{text}7.5 x 9.5{end}"))


@pytest.mark.parametrize(
    ("text", "point", "words"),
    [
        ("100,250 200,500 300,125\n", (100.25, 200.5, 300.125), "begins with East, North and Height"),
        ("5234600.5 512300.5 3.5\n", (5234600.5, 512300.5, 3.5), "suggests the opposite"),
        ("Z,Y,X\n3.5,2.5,1.5\n", (1.5, 2.5, 3.5), "X is East"),
        ("Y;X;Höhe\n1,5;2,5;3,5\n", (1.5, 2.5, 3.5), "X is North"),
        ("Y X Z\n512300.5 5234600.5 3.5\n", (512300.5, 5234600.5, 3.5), "X is North"),
        ("sep=;\nH;R;Z;R;G;B\nm;m;m;;;\n2,5;1,5;3,5;9;9;9\n", (1.5, 2.5, 3.5), None),
    ],
)
def test_the_axes_of_a_cloud_are_named_or_said(write, text, point, words):
    cloud = read_cloud(write(text))
    assert cloud.points.tolist() == [list(point)]
    assert words in " ".join(cloud.notes) if words else not cloud.notes


def test_a_cloud_is_held_to_the_rules_of_tables_from_first_line_to_last(write):
    named, whole = "Nr Ost Nord Höhe\n" + "P 1.5 2.5 3.5\n" * 400, "1;2;3\n" * 400
    assert len(read_cloud(write(f"{named}Summe 600.0 1000.0 1400.0\n")).points) == 400
    assert read_cloud(write(whole + "1,5;2;3\n" * 99)).points[-1, 0] == 1.5
    for text, words in (
        (whole + "1.5;2;3\n" * 99 + "1,500;2;3\n", "line 500.*decimal mark"),
        ("P 1.5 2.5 3.5 9\n" * 400 + "P 1.5 3.5 9\nP 7 1.5 2.5 3.5 9\n", "line 401"),
        ("Hochwert Rechtzwert Höhe\n1.5 2.5 3.5\n", "line 1.*no East and North"),
        (named + "1" * 20_000, "line 402.*over 10,000 characters"),
    ):
        with pytest.raises(FormatError, match=words):
            read_cloud(write(text))
