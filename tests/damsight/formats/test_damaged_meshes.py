import sys

import numpy as np
import pytest

from damsight.formats import meshes
from damsight.formats.errors import FormatError
from tests import spoiling

MESHES = spoiling.meshes()


def read(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    return meshes.read_mesh(tmp_path / name)


@pytest.mark.parametrize("name", sorted(MESHES.keys() - {"a.obj"}))
def test_a_mesh_cut_anywhere_is_refused_or_noted(tmp_path, name):
    data = MESHES[name]
    whole = read(tmp_path, name, data)
    assert len(whole.triangles) == 38 and not whole.notes
    for length in (*range(0, len(data), len(data) // 15), *range(len(data) - 12, len(data))):
        try:
            mesh = read(tmp_path, name, data[:length])
        except FormatError:
            continue
        assert np.array_equal(mesh.vertices, whole.vertices) or "cut short" in mesh.notes[0], length


def test_a_long_obj_that_ends_within_a_line_is_noted(tmp_path):
    data = MESHES["a.obj"] + b"f 38 39 40\n" * 50
    assert not read(tmp_path, "a.obj", data).notes
    assert "cut short" in read(tmp_path, "a.obj", data[:-2]).notes[0]


@pytest.mark.parametrize("name", MESHES)
def test_spoilt_meshes_give_finite_triangles_or_a_refusal(tmp_path, name):
    for seed in range(40):
        try:
            mesh = read(tmp_path, name, spoiling.spoilt(MESHES[name], seed))
        except FormatError:
            continue
        assert np.isfinite(mesh.vertices[mesh.triangles]).all(), seed


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.obj", b"", "empty"),
        ("a.ply", MESHES["text.ply"].replace(b"3 0 1 2", b"3 0 1 -2"), "cannot be read"),
        ("a.glb", spoiling.glb(lambda glb: glb["accessors"][0].pop("bufferView")), "Draco"),
        ("a.glb", spoiling.glb(lambda glb: glb["nodes"][0].update(scale=[1e30] * 3)), "impossible"),
        ("a.glb", spoiling.glb(lambda glb: glb["buffers"][0].update(uri="../a.bin")), "another file"),
    ],
    ids=["empty", "negative corner", "compressed", "vast pose", "data elsewhere"],
)
def test_what_would_be_misread_is_refused(tmp_path, name, data, cause):
    with pytest.raises(FormatError, match=cause):
        read(tmp_path, name, data)


def test_the_limits_count_bytes_and_every_placing_of_a_part(tmp_path, monkeypatch):
    twice = spoiling.glb(lambda glb: glb.update(nodes=[{"mesh": 0}] * 2, scenes=[{"nodes": [0, 1]}]))
    monkeypatch.setattr(meshes, "MOST_TRIANGLES", 75)
    with pytest.raises(FormatError, match="limit of 75 triangles"):
        read(tmp_path, "a.glb", twice)
    monkeypatch.setattr(meshes, "MAX_MESH_BYTES", 1000)
    with pytest.raises(FormatError, match=r"limit of .* MB"):
        read(tmp_path, "a.obj", MESHES["a.obj"])


def test_no_file_that_a_mesh_names_is_opened(tmp_path, monkeypatch):
    (named := tmp_path / "named-by-a-mesh").write_bytes(b"newmtl a\n")
    monkeypatch.chdir(tmp_path)
    opened = []
    sys.addaudithook(lambda event, details: event == "open" and named.name in str(details[0]) and opened.append(event))
    for name in (str(named), named.name, f"../{tmp_path.name}/{named.name}"):
        files = {
            "a.obj": f"mtllib {name}\nusemtl a\n".encode() + MESHES["a.obj"],
            "a.ply": MESHES["text.ply"].replace(b"element", f"comment TextureFile {name}\nelement".encode(), 1),
            "a.glb": spoiling.glb(lambda glb, name=name: glb.update(images=[{"uri": name}])),
        }
        assert [len(read(tmp_path, *file).triangles) for file in files.items()] == [38] * 3
    assert not opened
    assert named.read_bytes() and opened


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8", "\r")])
def test_an_obj_keeps_its_offset_however_it_was_saved(tmp_path, encoding, end):
    mesh = read(tmp_path, "a.obj", MESHES["a.obj"].decode().replace("\n", end).encode(encoding))
    assert np.array_equal(mesh.vertices[mesh.triangles], spoiling.POINTS[spoiling.TRIANGLES] + (1, 2, 3))
