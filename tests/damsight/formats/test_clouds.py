import re
import struct

import numpy as np
import pytest
from pye57 import libe57

from damsight.formats.clouds import chunks, cloud_info, read_cloud
from damsight.formats.errors import FormatError
from damsight.progress import Cancelled, CancelToken
from tests.command_line import json_of
from tests.reference_data import reference

POINTS = (np.random.default_rng(0).uniform(0, 9, (700, 3)) + np.array([440_000, 5_003_000, 1300])).round(3)


def text(pattern="{:.3f} {:.3f} {:.3f}", points=POINTS):
    return "".join(pattern.format(*point, n=number) + "\n" for number, point in enumerate(points, 1))


def saved(tmp_path, name, content, encoding="utf-8"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return tmp_path / name


def e57(path, *scans):
    """Each scan is its fields and its pose, and nothing is added that the standard leaves optional."""
    file = libe57.ImageFile(str(path), "w")
    file.extensionsAdd("", libe57.E57_V1_0_URI)
    file.root().set("data3D", data := libe57.VectorNode(file, True))
    for fields, pose in scans:
        scan, prototype, pose_node = (libe57.StructureNode(file) for _ in range(3))
        for part, values in pose.items():
            pose_node.set(part, node := libe57.StructureNode(file))
            for key, value in zip("wxyz"[-len(values) :], values, strict=True):
                node.set(key, libe57.FloatNode(file, float(value)))
        scan.set("pose", pose_node)
        arrays, buffers = {k: np.array(v, float) for k, v in fields.items()}, libe57.VectorSourceDestBuffer()
        for name, values in arrays.items():
            prototype.set(name, libe57.FloatNode(file, 0.0))
            buffers.append(libe57.SourceDestBuffer(file, name, values, len(values), True, True))
        scan.set("points", points := libe57.CompressedVectorNode(file, prototype, libe57.VectorNode(file, True)))
        data.append(scan)
        writer = points.writer(buffers)
        writer.write(len(values))
        writer.close()
    file.close()
    return path


def cartesian(*points):
    return dict(zip(("cartesianX", "cartesianY", "cartesianZ"), np.transpose(points), strict=True))


def test_every_reference_file_gives_its_count_and_bounds():
    folder = reference("data/clouds")
    lines = (folder / "README.md").read_text(encoding="utf-8").splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:5]] for line in lines if line.count("|") > 5]
    rows = [row for row in rows if "/" in row[0] and row[1].isdecimal()]
    assert len(rows) >= 45
    for name, count, low, high in rows:
        info = cloud_info(folder / name)
        assert info.points == int(count), name
        bounds = [*(info.min or ()), *(info.max or ())]
        assert bounds == pytest.approx([float(value) for value in f"{low} {high}".split()], abs=1e-4), name


@pytest.mark.parametrize("name", ["concrete/column4.ply", "formats/plane.laz", "formats/1.2-with-color.ptx"])
def test_the_size_of_a_chunk_changes_nothing(name, monkeypatch):
    whole = read_cloud(reference(f"data/clouds/{name}")).scans[0]
    monkeypatch.setattr(chunks, "CHUNK_POINTS", 997)
    pieces = read_cloud(reference(f"data/clouds/{name}")).scans[0]
    assert np.array_equal(whole.points, pieces.points) and np.array_equal(whole.colour, pieces.colour)


def test_compressed_pcd_equals_its_ply_point_for_point():
    pcd, ply = (read_cloud(reference(f"data/clouds/walls/region_growing_tutorial.{kind}")) for kind in ("pcd", "ply"))
    assert np.array_equal(pcd.points, ply.points)


def test_pose_intensity_colour_and_units_of_reference_files():
    folder = reference("data/clouds")
    ptx = read_cloud(folder / "formats/complex-transform.ptx").scans[0]
    assert ptx.points[0] == pytest.approx((-3.034408, -3.173781, -1.823750), abs=2e-6)
    assert ptx.scanner == pytest.approx((-3.028748, -3.819741, -1.384333))
    assert ptx.colour[0].tolist() == [33, 38, 24]
    assert read_cloud(folder / "formats/test.pts").scans[0].intensity[0] == pytest.approx((2048 - 1035) / 4095)
    assert read_cloud(folder / "formats/simple.las").scans[0].colour[0].tolist() == [68, 77, 88]  # stored in 8 bits
    las = read_cloud(folder / "epochs/autzen-bmx-2010.las")
    assert las.scans[0].colour[0].tolist() == [162, 159, 158]  # and in 16
    assert (las.unit, las.height_unit, las.height_unit_m) == ("metre", "US survey foot", 1200 / 3937)
    assert read_cloud(folder / "concrete/cloud_cluster_0.pcd").scans[0].colour[0].tolist() == [255, 0, 0]


def test_e57_zeros_without_a_flag_are_dropped_before_the_pose(tmp_path):
    fields = cartesian((0, 0, 0), (1, 2, 3), (0, 0, 0)) | {"intensity": (7, 8, 9), "timeStamp": (1, 2, 3)}
    path = e57(tmp_path / "Süd.e57", (fields, {"translation": (500_000.001, 5_000_000.001, 10)}))
    scan = read_cloud(path).scans[0]
    assert scan.points == pytest.approx(np.array([(500_001.001, 5_000_002.001, 13)]), abs=1e-8)
    assert (scan.intensity.tolist(), cloud_info(path).invalid) == ([8], 2)


def test_e57_applies_each_pose_once_and_defaults_its_parts_separately(tmp_path):
    quarter = (0.5**0.5, 0, 0, 0.5**0.5)
    poses = [{"rotation": quarter, "translation": (250, 0, 0)}, {"rotation": quarter}, {"translation": (0, 0, 5)}, {}]
    cloud = read_cloud(e57(tmp_path / "a.e57", *((cartesian((1, 0, 0)), pose) for pose in poses)))
    assert cloud.points == pytest.approx(np.array([(250, 1, 0), (0, 1, 0), (1, 0, 5), (1, 0, 0)]))
    assert [scan.scanner is None for scan in cloud.scans] == [False, True, False, True]


def test_e57_azimuths_outside_the_standard_are_wrapped(tmp_path):
    fields = {"sphericalRange": [2], "sphericalAzimuth": [-1.5 * np.pi], "sphericalElevation": [0]}
    assert read_cloud(e57(tmp_path / "a.e57", (fields, {}))).points[0] == pytest.approx((0, 2, 0))


@pytest.mark.parametrize(
    ("count", "extras", "intensity", "colour"),
    [("", "", None, None), ("700\n", " 0.25", 0.25, None), ("700\n", " -2048 1 2 3", 0, [1, 2, 3]),
     ("", " 1 2 3", None, [1, 2, 3]), ("", " 1 2 3 0.5", 0.5, [1, 2, 3]), ("", " 0.6 0.8 0.0", None, None)],
)  # fmt: skip
def test_pts_layouts(tmp_path, count, extras, intensity, colour):
    cloud = read_cloud(saved(tmp_path, "a.pts", count + text("{:.3f} {:.3f} {:.3f}" + extras)))
    scan = cloud.scans[0]
    assert np.array_equal(scan.points, POINTS) and not cloud.notes
    assert (None if scan.intensity is None else scan.intensity[-1]) == intensity
    assert (None if scan.colour is None else scan.colour[-1].tolist()) == colour


def test_pts_counts_begin_scans_and_a_wrong_one_is_reported(tmp_path):
    cloud = read_cloud(saved(tmp_path, "a.pts", f"500\n{text(points=POINTS[:500])}201\n{text(points=POINTS[500:])}"))
    assert [len(scan.points) for scan in cloud.scans] == [500, 200]
    assert cloud.notes == ("The file announces 201 points and holds 200. It may be cut short.",)


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("//X,Y,Z\n700\n" + text("{:.3f},{:.3f},{:.3f}"), "utf-8-sig"),
        (
            "Mauer Süd\n\nNr;Hochwert;Rechtswert;Höhe\n" + text("P{n};{1:.3f};{0:.3f};{2:.3f}").replace(".", ","),
            "cp1252",
        ),
        (text("{:.3f}\t{:.3f}\t{:.3f}").replace("\n", "\r\n"), "utf-16"),
        (text("{n},{0:.3f},{1:.3f},{2:.3f},").replace("\n", "\r"), "utf-8"),
        (text(points=POINTS[:400]) + "# 2 of 2\nnan nan nan\n" + text(points=POINTS[400:]), "utf-8"),
    ],
    ids=["cloudcompare", "german", "utf16", "numbered", "remark"],
)
def test_text_however_it_was_saved(tmp_path, content, encoding):
    assert np.array_equal(read_cloud(saved(tmp_path, "a.txt", content, encoding)).points, POINTS)


@pytest.mark.parametrize(
    "line", ["1.0 2.0 9", "1.0 2.0 3.0 4 5", "1.0 x 3.0 9", "1,000 2.0 3.0 9", "\0\0\0", "Y X Z I"]
)
def test_a_bad_line_deep_in_a_text_cloud_is_refused_by_its_number(tmp_path, line):
    good = text("{:.3f} {:.3f} {:.3f} 9")
    with pytest.raises(FormatError, match="line 701"):
        read_cloud(saved(tmp_path, "a.xyz", f"{good}{line}\n{good}"))


def test_binary_ply_and_pcd_keep_double_precision(tmp_path):
    records = b"".join(struct.pack(">dddf", *point, 0.5) for point in POINTS)
    fields = "".join(f"property double {axis}\n" for axis in "xyz") + "property float intensity\n"
    header = f"ply\nformat binary_big_endian 1.0\nelement camera 1\nproperty int a\nelement vertex 700\n{fields}"
    ply = read_cloud(saved(tmp_path, "a.ply", f"{header}end_header\nabcd".encode() + records))
    assert np.array_equal(ply.points, POINTS) and ply.scans[0].intensity[-1] == 0.5
    header = "FIELDS x y z _\nSIZE 8 8 8 1\nTYPE F F F U\nCOUNT 1 1 1 8\nWIDTH 700\nHEIGHT 1\nDATA binary\n"
    pcd = read_cloud(saved(tmp_path, "a.pcd", header.encode() + np.pad(POINTS, ((0, 0), (0, 1))).tobytes()))
    assert np.array_equal(pcd.points, POINTS)


@pytest.mark.parametrize(
    "name",
    ["formats/bunnyInt32.e57", "formats/simple.las", "formats/plane.laz", "round/pc_tree.ply", "concrete/column4.ply",
     "formats/1.2-with-color.ptx", "formats/test.pts", "concrete/cloud_cluster_0.pcd",
     "walls/region_growing_tutorial.pcd"],
)  # fmt: skip
def test_empty_and_truncated_files_are_refused(tmp_path, name):
    path = reference(f"data/clouds/{name}")
    data = path.read_bytes()
    for length in (0, 2, 30, 240, len(data) // 2):
        with pytest.raises(FormatError):
            read_cloud(saved(tmp_path, path.name, data[:length]))


def test_a_text_cloud_cut_within_its_last_number_is_refused(tmp_path):
    with pytest.raises(FormatError, match="cut short"):
        read_cloud(saved(tmp_path, "a.xyz", text()[:-3]))


def with_count(path, count):
    """Rewrites the count in an E57 file's XML, and the checksum (CRC-32C) of each page."""
    data = path.read_bytes()
    plain = b"".join(data[at : at + 1020] for at in range(0, len(data), 1024))
    old = re.search(rb'recordCount="\d+">\s+', plain)[0]
    plain = plain.replace(old, (b'recordCount="%d">' % count).ljust(len(old)))
    with path.open("wb") as file:
        for at in range(0, len(plain), 1020):
            checksum = 0xFFFFFFFF
            for byte in plain[at : at + 1020]:
                checksum ^= byte
                for _ in range(8):
                    checksum = checksum >> 1 ^ 0x82F63B78 * (checksum & 1)
            file.write(plain[at : at + 1020] + struct.pack(">I", checksum ^ 0xFFFFFFFF))
    return path


@pytest.mark.parametrize("count", [3, 999_999_999])
def test_an_e57_that_claims_more_points_than_it_has_is_refused(tmp_path, count):
    path = e57(tmp_path / "a.e57", (cartesian((1, 2, 3), (4, 5, 6)), {}))
    assert cloud_info(with_count(path, 2)).points == 2
    with pytest.raises(FormatError, match=f"ends before its {count:,} points"):
        cloud_info(with_count(path, count))


def test_a_file_without_points_cannot_be_read_as_a_cloud():
    with pytest.raises(FormatError, match="no points"):
        read_cloud(reference("data/clouds/formats/ZeroPoints.e57"))


def test_reading_can_be_cancelled(tmp_path):
    token = CancelToken()
    with pytest.raises(Cancelled):
        read_cloud(saved(tmp_path, "a.xyz", text()), progress=lambda _: token.cancel(), cancel=token)


def test_the_command_prints_the_unit_of_the_file(tmp_path):
    path = saved(tmp_path, "a.csv", "X (ft),Y (ft),Z (ft)\n" + text("{:.3f},{:.3f},{:.3f}"))
    info = json_of("cloud", "info", path)
    assert (info["points"], info["unit"]) == (700, "foot")
    assert (info["min"], info["max"]) == (POINTS.min(axis=0).tolist(), POINTS.max(axis=0).tolist())
