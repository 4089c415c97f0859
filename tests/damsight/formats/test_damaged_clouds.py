import struct
import tracemalloc

import numpy as np
import pytest

from damsight.formats.clouds import cloud_info, read_cloud, reading
from damsight.formats.errors import FormatError
from tests.spoiling import POINTS, clouds, pcd, ply, spoilt

CLOUDS = clouds()
each_cloud = pytest.mark.parametrize("name", CLOUDS)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def saved(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    return tmp_path / name


def patched(name, at, layout, *values):
    data = bytearray(CLOUDS[name])
    struct.pack_into(layout, data, at, *values)
    return name, bytes(data)


def first_point(name):
    return struct.unpack_from("<I", CLOUDS[name], 96)[0]


def chunk_table(name):
    return struct.unpack_from("<q", CLOUDS[name], first_point(name))[0]


@each_cloud
def test_a_file_cut_anywhere_is_refused_or_has_lost_no_coordinate(tmp_path, name):
    data = CLOUDS[name]
    assert read_cloud(saved(tmp_path, name, data)).points == pytest.approx(POINTS, abs=1e-6)
    for length in (*range(0, len(data), 53), *range(len(data) - 12, len(data))):
        try:
            cloud = read_cloud(saved(tmp_path, name, data[:length]))
        except FormatError:
            continue
        assert cloud.points == pytest.approx(POINTS, abs=1e-6), length


@each_cloud
def test_spoilt_files_give_finite_points_or_a_refusal(tmp_path, name):
    for seed in range(40):
        try:
            cloud = read_cloud(saved(tmp_path, name, spoilt(CLOUDS[name], seed)))
        except FormatError:
            continue
        assert np.isfinite(cloud.points).all() and len(cloud.points) <= len(POINTS), seed


CLAIMS = {
    "text ply": ("a.ply", ply("ascii", 10**9)),
    "binary ply": ("a.ply", ply("binary_little_endian", 10**9)),
    "ply of endless digits": ("a.ply", ply("ascii", "9" * 5000)),
    "ply with a vast element first": (
        "a.ply",
        CLOUDS["binary.ply"].replace(b"element", b"element a %d\nproperty int a\nelement" % 10**25),
    ),
    **{f"{form} pcd": ("a.pcd", pcd(form, 20_000_000)) for form in ("ascii", "binary", "binary_compressed")},
    "negative pcd": ("a.pcd", pcd("binary", -40)),
    "ptx": ("a.ptx", b"99999" + CLOUDS["grid.ptx"]),
    **{f"1.2.{kind}": patched(f"1.2.{kind}", 107, "<I", 2**32 - 1) for kind in ("las", "laz")},
    **{f"1.4.{kind}": patched(f"1.4.{kind}", 247, "<Q", 2**60) for kind in ("las", "laz")},
    "las records": patched("1.2.las", 100, "<I", 2**32 - 1),
    "las header": patched("1.2.las", 96, "<I", 2**32 - 1),
    "las last records": patched("1.4.las", 243, "<I", 2**32 - 1),
    "las last record": patched("1.4.las", len(CLOUDS["1.4.las"]) - 46, "<Q", 2**33),
    "las points over its last record": patched("1.4.las", 247, "<Q", 41),
    "laz chunks": patched("1.2.laz", chunk_table("1.2.laz") + 4, "<I", 2**32 - 1),
    "laz layer": patched("1.4.laz", first_point("1.4.laz") + 8 + 36 + 4, "<I", 2**32 - 1),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_header_that_claims_more_than_the_file_holds_is_refused_without_memory(tmp_path, claim):
    path = saved(tmp_path, *CLAIMS[claim])
    tracemalloc.start()
    try:
        with pytest.raises(FormatError, match=r"cut short|not valid PLY|as PCD does"):
            cloud_info(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_laz_in_one_vast_chunk_is_read_piece_by_piece(tmp_path):
    name, data = patched("1.2.laz", CLOUDS["1.2.laz"].index(b"laszip encoded") + 52 + 12, "<I", 2**32 - 2)
    assert read_cloud(saved(tmp_path, name, data)).points == pytest.approx(POINTS, abs=1e-6)


@each_cloud
def test_the_limit_holds_for_reading_and_not_for_counting(tmp_path, name, monkeypatch):
    monkeypatch.setattr(reading, "MOST_POINTS", len(POINTS) - 1)
    path, events = saved(tmp_path, name, CLOUDS[name]), []
    with pytest.raises(FormatError, match="over the limit of 39 points"):
        read_cloud(path, progress=events.append)
    assert not events or name == "grid.ptx"  # whose header counts the empty cells too
    assert cloud_info(path).points == len(POINTS)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.ply", CLOUDS["binary.ply"].replace(b"double", b"float")),
        ("a.pcd", CLOUDS["binary.pcd"].replace(b"8 8 8", b"4 4 4")),
        ("a.ply", ply("ascii", 20)),
    ],
    ids=["ply", "pcd", "text"],
)
def test_more_data_than_the_header_describes_is_refused(tmp_path, name, data):
    with pytest.raises(FormatError, match="holds more than"):
        read_cloud(saved(tmp_path, name, data))


def test_padding_after_a_binary_pcd_is_no_data(tmp_path):
    assert len(read_cloud(saved(tmp_path, "a.pcd", CLOUDS["binary.pcd"] + bytes(4000))).points) == len(POINTS)


@pytest.mark.parametrize(
    ("change", "note"),
    [((131, "<d", 1e-5), "bounds"), ((300, "<60s", b"\x7f" * 60), "bounds"), ((107, "<I", 30), "announces 30 points")],
)
def test_a_las_that_contradicts_its_header_gets_a_note(tmp_path, change, note):
    assert not read_cloud(saved(tmp_path, "a.las", CLOUDS["1.2.las"])).notes
    assert note in read_cloud(saved(tmp_path, *patched("1.2.las", *change))).notes[0]


@pytest.mark.parametrize("scale", [0, np.nan])
def test_a_las_without_a_scale_is_refused(tmp_path, scale):
    with pytest.raises(FormatError, match="scale"):
        read_cloud(saved(tmp_path, *patched("1.2.las", 131, "<d", scale)))


@pytest.mark.parametrize("name", ["text.ply", "ascii.pcd"])
def test_text_that_has_been_through_an_editor(tmp_path, name):
    text = CLOUDS[name].decode()
    for data in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", "  \n").encode(),
        text[:-1].encode(),
    ):
        assert np.array_equal(read_cloud(saved(tmp_path, name, data)).points, POINTS)
    with pytest.raises(FormatError, match="UTF-16"):
        read_cloud(saved(tmp_path, name, text.encode("utf-16")))
