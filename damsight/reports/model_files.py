"""The textured model as glTF and as OBJ."""

import json
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import cv2
import numpy as np

from damsight.outputs import replacing_all, write_outputs
from geometry.arrays import Array
from geometry.grid import Grid
from geometry.mesh import FaceMesh
from imaging.image_files import encode_image
from imaging.ortho.geotiff import read_overview
from imaging.raster import Raster

_TEXTURE_PX = 8192  # what every current graphics card takes
_UNSEEN_BGR = (128, 128, 128)
_LINES_AT_ONCE = 50_000
_FLOAT, _UNSIGNED_INT, _VERTEX_DATA, _INDEX_DATA, _CLAMP = 5126, 5125, 34962, 34963, 33071


@dataclass(frozen=True, eq=False)
class TexturedModel:
    offset: tuple[float, float, float]
    """East, North and Height to add to the vertices. Viewers work in float32, which would round a northing to 0.5 m."""
    vertices: Array
    triangles: Array
    texture_places: Array
    """From 0 to 1, from the texture's top left corner."""
    jpeg: bytes


def textured_model(mesh: FaceMesh, grid: Grid, face: tuple[Path, Raster] | None) -> TexturedModel:
    """`face` is the orthophoto and its raster. Without one, all of the model is unseen."""
    if face is None:
        texture, places = np.full((8, 8, 3), _UNSEEN_BGR, np.uint8), np.full(mesh.places.shape, 0.5)
    else:
        texture, places = _texture(mesh, *face)
    jpeg = encode_image(texture, "texture.jpg", jpeg_quality=90)
    east, north, height = np.round(grid.origin).tolist()
    offset = (east, north, height)
    return TexturedModel(offset, grid.to_grid(mesh.vertices) - offset, mesh.triangles, places, jpeg)


def _texture(mesh: FaceMesh, orthophoto: Path, raster: Raster) -> tuple[Array, Array]:
    picture, shrink = read_overview(orthophoto, _TEXTURE_PX)
    texture = np.full((*picture.shape[:2], 3), _UNSEEN_BGR, np.uint8)
    cv2.copyTo(cv2.cvtColor(picture, cv2.COLOR_BGRA2BGR), np.ascontiguousarray(picture[..., 3]), texture)
    return texture, (raster.pixels(mesh.places) + 0.5) / shrink / texture.shape[1::-1]


def write_gltf(model: TexturedModel, path: Path, title: str) -> list[Path]:
    """glTF has Y up, so its axes are East, Height and South."""
    positions = (model.vertices[:, [0, 2, 1]] * (1, 1, -1)).astype("<f4")
    arrays = (positions, model.texture_places.astype("<f4"), model.triangles.astype("<u4"))
    parts = [*(array.tobytes() for array in arrays), model.jpeg]
    starts = np.cumsum([0, *map(len, parts)]).tolist()
    views = [{"buffer": 0, "byteOffset": start, "byteLength": len(p)} for start, p in zip(starts, parts, strict=False)]
    for view, target in zip(views, (_VERTEX_DATA, _VERTEX_DATA, _INDEX_DATA), strict=False):
        view["target"] = target
    extent = {"min": positions.min(axis=0).tolist(), "max": positions.max(axis=0).tolist()}
    placing = {
        "offset": dict(zip(("east", "north", "height"), model.offset, strict=True)),
        "axes": "East = offset.east + x, North = offset.north - z, Height = offset.height + y, in metres",
    }
    document: dict[str, Any] = {
        "asset": {"version": "2.0", "generator": "Damsight", "extras": placing},
        "extensionsUsed": ["KHR_materials_unlit"],
        "scene": 0,
        "scenes": [{"nodes": [0], "extras": placing}],
        "nodes": [{"mesh": 0, "name": title}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0, "TEXCOORD_0": 1}, "indices": 2, "material": 0}]}],
        "materials": [
            {
                "pbrMetallicRoughness": {"baseColorTexture": {"index": 0}, "metallicFactor": 0},
                "doubleSided": True,
                "extensions": {"KHR_materials_unlit": {}},  # the photographs hold their own light
            }
        ],
        "textures": [{"source": 0, "sampler": 0}],
        "samplers": [{"wrapS": _CLAMP, "wrapT": _CLAMP}],
        "images": [{"bufferView": 3, "mimeType": "image/jpeg"}],
        "accessors": [
            {"bufferView": 0, "componentType": _FLOAT, "count": len(positions), "type": "VEC3", **extent},
            {"bufferView": 1, "componentType": _FLOAT, "count": len(positions), "type": "VEC2"},
            {"bufferView": 2, "componentType": _UNSIGNED_INT, "count": model.triangles.size, "type": "SCALAR"},
        ],
        "bufferViews": views,
        "buffers": [{"byteLength": starts[-1]}],
    }
    chunks = _chunk(b"JSON", json.dumps(document).encode(), b" ") + _chunk(b"BIN\0", b"".join(parts), b"\0")
    return write_outputs({path: struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks})


def write_obj(model: TexturedModel, path: Path, title: str) -> list[Path]:
    """The axes are East, North and Height, as CAD programs expect."""
    material, texture = path.with_suffix(".mtl"), path.with_suffix(".jpg")
    east, north, height = model.offset
    with (
        replacing_all([path, material, texture]) as (new_model, new_material, new_texture),
        new_model.open("w", encoding="utf-8", newline="\n") as file,
    ):
        file.write(f"# {' '.join(title.split())}\n")
        file.write(f"# Metres. Add this offset for East, North and Height: {east:.3f} {north:.3f} {height:.3f}\n")
        file.write(f"mtllib {material.name}\nusemtl face\n")
        _write_rows(file, "v %.6f %.6f %.6f\n", model.vertices)
        _write_rows(file, "vt %.7f %.7f\n", model.texture_places * (1, -1) + (0, 1))
        _write_rows(file, "f %d/%d %d/%d %d/%d\n", np.repeat(model.triangles + 1, 2, axis=1))
        new_texture.write_bytes(model.jpeg)
        new_material.write_bytes(f"newmtl face\nKd 1 1 1\nKs 0 0 0\nillum 1\nmap_Kd {texture.name}\n".encode())
    return [path, material, texture]


def _chunk(kind: bytes, data: bytes, padding: bytes) -> bytes:
    data += padding * (-len(data) % 4)
    return struct.pack("<I4s", len(data), kind) + data


def _write_rows(file: TextIO, line: str, rows: Array) -> None:
    for start in range(0, len(rows), _LINES_AT_ONCE):
        some = rows[start : start + _LINES_AT_ONCE]
        file.write(line * len(some) % tuple(some.ravel().tolist()))
