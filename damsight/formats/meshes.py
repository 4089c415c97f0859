"""Triangle meshes: OBJ, STL, OFF, GLB, and PLY with faces."""

import io
import json
import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.formats.errors import FormatError
from damsight.formats.text import EMPTY, encoding_of, first_bytes
from geometry.arrays import Array

MAX_MESH_BYTES = 1_000_000_000
MOST_TRIANGLES = 20_000_000

_SIMPLIFY = "Simplify it, or export only the part that was scanned."
_SUFFIXES = (".obj", ".stl", ".off", ".glb")
_HEAD = 4096
_COARSEST_STEP = 0.001
_FARTHEST = 1e11
_MOST_TYPED_LINES = 100
_GLB_JSON = 20  # where it begins
# Damsight's own exports state the offset that leads back to the grid.
_NUMBER = rb"(-?\d{1,11}(?:\.\d+)?)"
_OFFSETS = (
    re.compile(rb"offset for East, North and Height: " + b" ".join([_NUMBER] * 3)),
    re.compile(rb'"offset": {"east": %b, "north": %b, "height": %b}' % (_NUMBER, _NUMBER, _NUMBER)),
)

logging.getLogger("trimesh").addHandler(logging.NullHandler())  # or it prints tracebacks


@dataclass(frozen=True, eq=False)
class MeshFile:
    vertices: Array
    """East, North and Height, in the file's own unit."""
    triangles: Array
    notes: tuple[str, ...]


def is_mesh(path: Path) -> bool:
    if path.suffix.lower() == ".ply" and path.is_file():
        return bool(re.search(rb"element\s+face\s+0*[1-9]", first_bytes(path, _HEAD).partition(b"end_header")[0]))
    return path.suffix.lower() in _SUFFIXES and not path.is_dir()


def read_mesh(path: Path) -> MeshFile:
    kind, head = path.suffix.lower()[1:], first_bytes(path, _HEAD)
    if not head:
        raise FormatError(path, EMPTY)
    if path.stat().st_size > MAX_MESH_BYTES:
        raise FormatError(path, f"The mesh is over the limit of {MAX_MESH_BYTES / 1e6:g} MB. {_SIMPLIFY}")
    data = path.read_bytes()
    if kind in ("obj", "off"):
        text = data.decode(encoding_of(path, head), errors="replace")
        data = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").encode()
    try:
        with np.errstate(all="ignore"):  # damage shows in the coordinates
            notes = _check_whole(path, kind, data)
            corners, poses = _parts(path, kind, data)
            vertices = np.vstack([own @ pose[:3, :3].T + pose[:3, 3] for own, pose in zip(corners, poses, strict=True)])
    except FormatError:
        raise
    except Exception as error:  # trimesh has no error of its own, and lets those of its parsers through
        raise FormatError(path, f"The file cannot be read as {kind.upper()}. Export it again.") from error
    stored = np.vstack(corners)
    if not ((np.abs(stored) < _FARTHEST).all() and (np.abs(vertices) < _FARTHEST).all()):
        raise FormatError(path, "The file holds impossible coordinates, so it is damaged. Export it again.")

    step = float(np.spacing(np.float32(np.abs(stored).max())))
    if step > _COARSEST_STEP and (stored.astype(np.float32) == stored).all() and kind not in ("obj", "off"):
        notes.append(
            f"{path.name} seems to be in single precision, which rounds its coordinates to {step:.2g} of its unit. "
            "The distances are no better than that: export it as OBJ."
        )
    if kind == "glb":  # its axes are East, Height and South
        vertices = vertices[:, [0, 2, 1]] * (1, -1, 1)
    for pattern in _OFFSETS:
        if stated := pattern.search(data[:_HEAD]):
            vertices += np.array(stated.groups(), float)
    return MeshFile(vertices, np.arange(len(vertices)).reshape(-1, 3), tuple(notes))


def _parts(path: Path, kind: str, data: bytes) -> tuple[list[Array], list[Array]]:
    """The corners of each part's triangles, and its pose."""
    import trimesh

    # From bytes, so that no file which the mesh names is opened.
    scene = trimesh.load_scene(io.BytesIO(data), file_type=kind, process=False, skip_materials=True)
    placed = (scene.graph[node] for node in scene.graph.nodes_geometry)
    meshes = ((scene.geometry[name], pose) for pose, name in placed)
    parts = [(mesh, pose) for mesh, pose in meshes if len(getattr(mesh, "faces", ()))]
    if not parts:
        raise FormatError(path, "The file holds no triangles. Export it again, as a mesh.")
    if sum(len(mesh.faces) for mesh, _ in parts) > MOST_TRIANGLES:  # a small file can place one part many times
        raise FormatError(path, f"The mesh is over the limit of {MOST_TRIANGLES:,} triangles. {_SIMPLIFY}")
    if any(mesh.faces.min() < 0 or mesh.faces.shape[1:] != (3,) or mesh.vertices.shape[1] != 3 for mesh, _ in parts):
        raise ValueError("a triangle lacks a corner, or a corner a coordinate")
    return [np.asarray(mesh.vertices)[mesh.faces].reshape(-1, 3) for mesh, _ in parts], [pose for _, pose in parts]


def _check_whole(path: Path, kind: str, data: bytes) -> list[str]:
    """Refuses what trimesh would read in part, or fill with zeros. Returns notes where it cannot be sure."""
    if kind == "glb":
        _check_glb(path, data)
        return []
    if kind == "obj":
        # OBJ counts nothing. Programs end their last line, and people who type a small file may not.
        is_doubtful = data.count(b"\n") > _MOST_TYPED_LINES
    elif (listed := _listed_lines(kind, data)) is not None:
        promised, lines = listed
        if len(lines) < promised or _lacks_corners(last := lines[promised - 1].split()):
            raise FormatError(path, "The file is cut short: it ends before its faces do. Copy or export it again.")
        is_doubtful = len(last[-1]) < len(last[-2])
    else:
        return []
    if is_doubtful and not data.endswith((b"\n", b"\r")):
        return [f"{path.name} ends within a line, and may be cut short. Check that the mesh is whole."]
    return []


def _listed_lines(kind: str, data: bytes) -> tuple[int, list[bytes]] | None:
    """How many lines the header of an OFF or a text PLY promises, and those that follow it."""
    if kind == "off":
        body = re.sub(rb"#[^\r\n]*", b"", data).partition(b"OFF")[2].lstrip()
        counts, *lines = filter(bytes.strip, body.splitlines())
        return sum(map(int, counts.split()[:2])), lines
    if kind == "ply" and re.search(rb"format\s+ascii", data[:_HEAD]):
        header, _, body = data.partition(b"end_header")
        sizes = re.findall(rb"^element\s+\S+\s+(\d+)", header, re.MULTILINE)
        return sum(map(int, sizes)), list(filter(bytes.strip, body.splitlines()))
    return None


def _lacks_corners(face: list[bytes]) -> bool:
    return len(face) < 2 or (face[0] in (b"3", b"4") and len(face) <= int(face[0]))


def _check_glb(path: Path, data: bytes) -> None:
    length = int.from_bytes(data[_GLB_JSON - 8 : _GLB_JSON - 4], "little")
    document = json.loads(data[_GLB_JSON : _GLB_JSON + length])
    if any(not buffer.get("uri", "data:").startswith("data:") for buffer in document.get("buffers", ())):
        raise FormatError(path, "The mesh keeps its data in another file, which is not read. Export it as one GLB.")
    if any("bufferView" not in accessor or "sparse" in accessor for accessor in document.get("accessors", ())):
        raise FormatError(path, "Compressed or sparse GLB, such as Draco, is not read. Export it plain, or as OBJ.")
