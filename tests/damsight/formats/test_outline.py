import pytest

from damsight.formats.errors import FormatError
from damsight.formats.outline import read_outline

OUTER = [[0, 5, 0], [10, 5, 0], [10, 5, 9], [0, 5, 9]]
LEFT = [[1, 5, 1], [3, 5, 1], [3, 5, 3]]
RIGHT = [[6, 5, 1], [8, 5, 1], [8, 5, 3]]


def rows(ring, label=""):
    return "".join(f"p,{east:.1f},{north},{height},{label}\n" for east, north, height in ring)


def rings(path, **options):
    return [ring.tolist() for ring in read_outline(path, **options).rings]


@pytest.mark.parametrize(
    ("column", "body"),
    [
        ("ring", rows(OUTER, "outer") + rows(LEFT, "hole1") + rows(RIGHT, "hole2")),
        ("ring", rows(LEFT, "gallery") + rows(OUTER + OUTER[:1], "Outer") + rows(RIGHT, "gate")),
        ("ring", rows(OUTER, "0") + rows(LEFT, "1") + rows(RIGHT, "2")),
        ("code", rows(OUTER[:2], "toe") + rows(OUTER[2:], "crest") + rows(LEFT, "HOLE A") + rows(RIGHT, "HOLE B")),
        ("code", rows(OUTER) + rows(LEFT + LEFT[:1], "hole") + rows(RIGHT, "hole")),
        ("code", rows(LEFT, "hole") + rows(OUTER) + rows(RIGHT, "hole")),
    ],
    ids=["simulator", "named", "numbered", "codes", "closed", "apart"],
)
def test_rings_are_split_and_the_outer_comes_first(write, column, body):
    assert rings(write(f"id,east,north,height,{column}\n{body}")) == [OUTER, LEFT, RIGHT]


def test_names_are_optional_and_repeated_points_are_dropped(write):
    body = "".join(f"{east} {north} {height}\n" for east, north, height in [OUTER[0], *OUTER, OUTER[0]])
    assert rings(write(f"east north height\n{body}")) == [OUTER]
    assert rings(write(body), order="PENZD") == [OUTER]
    assert "North before East" in read_outline(write(body)).notes[0]


def test_any_point_file_is_an_outline(write):
    lines = [f"110001+00000001 81..00+{e:05}000 82..00+{n:05}000 83..00+{h:05}000\n" for e, n, h in OUTER]
    assert rings(write("".join(lines))) == [OUTER]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (rows(OUTER) + "q,1,5,,\n", "have none: q"),
        (rows(OUTER[:2]), "at least 3 points"),
        (rows(OUTER) + rows(LEFT[:2], "hole1"), "at least 3 points"),
        (rows([[0, 0, 0], [1, 1, 1], [2, 2, 2]]), "not in line"),
        (rows(LEFT, "hole1"), "this has 0"),
        (rows(OUTER + OUTER[:1] + LEFT), "this has 2"),
    ],
    ids=["height", "short", "short-hole", "line", "no-outer", "two-outer"],
)
def test_unusable_outlines_are_refused(write, body, words):
    with pytest.raises(FormatError, match=words):
        read_outline(write(f"id,east,north,height,ring\n{body}"))
