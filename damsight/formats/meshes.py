"""Triangle meshes: OBJ, STL, OFF, GLB, and PLY with faces."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.formats.errors import FormatError
from damsight.formats.text import encoding_of, first_bytes
from geometry.arrays import Array

_SUFFIXES = (".obj", ".stl", ".off", ".glb")
_HEAD = 4096
_COARSEST_STEP = 0.001
# Damsight's own exports state the offset that leads back to the grid.
_NUMBER = rb"(-?[\d.]+)"
_OFFSETS = (
    re.compile(rb"offset for East, North and Height: " + b" ".join([_NUMBER] * 3)),
    re.compile(rb'"offset": {"east": %b, "north": %b, "height": %b}' % (_NUMBER, _NUMBER, _NUMBER)),
)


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
    import trimesh

    kind, head = path.suffix.lower()[1:], first_bytes(path, _HEAD)
    data = path.read_bytes()
    if kind in ("obj", "off"):
        data = data.decode(encoding_of(path, head), errors="replace").encode()
    try:
        # From bytes, so that no file which the mesh names is opened.
        scene = trimesh.load_scene(io.BytesIO(data), file_type=kind, process=False, skip_materials=True)
        placed = (scene.graph[node] for node in scene.graph.nodes_geometry)
        parts = [(scene.geometry[name], pose) for pose, name in placed if hasattr(scene.geometry[name], "faces")]
        corners = [np.asarray(part.vertices)[part.faces].reshape(-1, 3) for part, _ in parts]
    except Exception as error:  # trimesh has no error of its own, and lets those of its parsers through
        raise FormatError(path, f"The file cannot be read as {kind.upper()}. Export it again.") from error
    if not sum(map(len, corners)):
        raise FormatError(path, "The file holds no triangles. Export it again, as a mesh.")
    stored = np.vstack(corners)
    if not (np.abs(stored) < 1e11).all():
        raise FormatError(path, "The file holds impossible coordinates, so it is damaged. Export it again.")

    notes, step = [], float(np.spacing(np.float32(np.abs(stored).max())))
    if step > _COARSEST_STEP and (stored.astype(np.float32) == stored).all() and kind not in ("obj", "off"):
        notes.append(
            f"{path.name} seems to be in single precision, which rounds its coordinates to {step:.2g} of its unit. "
            "The distances are no better than that: export it as OBJ."
        )
    vertices = np.vstack([own @ pose[:3, :3].T + pose[:3, 3] for own, (_, pose) in zip(corners, parts, strict=True)])
    if kind == "glb":  # its axes are East, Height and South
        vertices = vertices[:, [0, 2, 1]] * (1, -1, 1)
    for pattern in _OFFSETS:
        if stated := pattern.search(head):
            vertices += np.array(stated.groups(), float)
    return MeshFile(vertices, np.arange(len(vertices)).reshape(-1, 3), tuple(notes))
