"""The textured model as glTF and as OBJ."""

import json
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TextIO

import cv2
import numpy as np

from damsight.outputs import replacing_all, write_outputs
from damsight.reports.close_up_textures import TEXTURE_PX, Skin
from geometry.arrays import Array
from geometry.grid import Grid
from geometry.mesh import FaceMesh
from imaging.image_files import encode_image
from imaging.ortho.geotiff import read_overview
from imaging.raster import Raster

_UNSEEN_BGR = (128, 128, 128)
_LINES_AT_ONCE = 50_000
_FLOAT, _UNSIGNED_INT, _VERTEX_DATA, _INDEX_DATA, _CLAMP = 5126, 5125, 34962, 34963, 33071


@dataclass(frozen=True, eq=False)
class TexturedModel:
    offset: tuple[float, float, float]
    """East, North and Height to add to the vertices. Viewers work in float32, which would round a northing to 0.5 m."""
    skins: tuple[Skin, ...]
    """The faces, and patches of close-ups just above them."""


def textured_model(skins: Sequence[Skin], grid: Grid) -> TexturedModel:
    """From skins in the project frame."""
    east, north, height = np.round(grid.origin).tolist()
    offset = (east, north, height)
    return TexturedModel(offset, tuple(replace(skin, vertices=grid.to_grid(skin.vertices) - offset) for skin in skins))


def face_skin(name: str, mesh: FaceMesh, face: tuple[Path, Raster] | None) -> Skin:
    """`face` is the orthophoto and its raster. Without one, all of it is unseen."""
    if face is None:
        texture, places = np.full((8, 8, 3), _UNSEEN_BGR, np.uint8), np.full(mesh.places.shape, 0.5)
    else:
        texture, places = _texture(mesh, *face)
    return Skin(name, mesh.vertices, mesh.triangles, places, encode_image(texture, "texture.jpg", jpeg_quality=90))


def _texture(mesh: FaceMesh, orthophoto: Path, raster: Raster) -> tuple[Array, Array]:
    picture, shrink = read_overview(orthophoto, TEXTURE_PX)
    texture = np.full((*picture.shape[:2], 3), _UNSEEN_BGR, np.uint8)
    cv2.copyTo(cv2.cvtColor(picture, cv2.COLOR_BGRA2BGR), np.ascontiguousarray(picture[..., 3]), texture)
    return texture, (raster.pixels(mesh.places) + 0.5) / shrink / texture.shape[1::-1]


def write_gltf(model: TexturedModel, path: Path, title: str) -> list[Path]:
    """glTF has Y up, so its axes are East, Height and South."""
    placing = {
        "offset": dict(zip(("east", "north", "height"), model.offset, strict=True)),
        "axes": "East = offset.east + x, North = offset.north - z, Height = offset.height + y, in metres",
    }
    document: dict[str, Any] = {
        "asset": {"version": "2.0", "generator": "Damsight", "extras": placing},
        "extensionsUsed": ["KHR_materials_unlit"],
        "scene": 0,
        "scenes": [{"nodes": list(range(len(model.skins))), "extras": placing}],
        "samplers": [{"wrapS": _CLAMP, "wrapT": _CLAMP}],
    }
    data = bytearray()
    for index, skin in enumerate(model.skins):
        _add_skin(document, data, skin, skin.name if index else title)
    document["buffers"] = [{"byteLength": len(data)}]
    chunks = _chunk(b"JSON", json.dumps(document).encode(), b" ") + _chunk(b"BIN\0", bytes(data), b"\0")
    return write_outputs({path: struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks})


def _add_skin(document: dict[str, Any], data: bytearray, skin: Skin, name: str) -> None:
    def add(key: str, **entry: object) -> int:
        document.setdefault(key, []).append(entry)
        return len(document[key]) - 1

    def view(content: bytes, **more: int) -> int:
        start = len(data)
        data.extend(content + bytes(-len(content) % 4))
        return add("bufferViews", buffer=0, byteOffset=start, byteLength=len(content), **more)

    def accessor(values: Array, kind: str, **more: object) -> int:
        target, component = (_INDEX_DATA, _UNSIGNED_INT) if kind == "SCALAR" else (_VERTEX_DATA, _FLOAT)
        stored = view(values.tobytes(), target=target)
        return add("accessors", bufferView=stored, componentType=component, count=len(values), type=kind, **more)

    positions = (skin.vertices[:, [0, 2, 1]] * (1, 1, -1)).astype("<f4")
    attributes = {
        "POSITION": accessor(positions, "VEC3", min=positions.min(axis=0).tolist(), max=positions.max(axis=0).tolist()),
        "TEXCOORD_0": accessor(skin.texture_places.astype("<f4"), "VEC2"),
    }
    indices = accessor(skin.triangles.astype("<u4").ravel(), "SCALAR")
    texture = add("textures", source=add("images", bufferView=view(skin.jpeg), mimeType="image/jpeg"), sampler=0)
    material = add(
        "materials",
        pbrMetallicRoughness={"baseColorTexture": {"index": texture}, "metallicFactor": 0},
        doubleSided=True,
        extensions={"KHR_materials_unlit": {}},  # the photographs hold their own light
    )
    primitive = {"attributes": attributes, "indices": indices, "material": material}
    add("nodes", mesh=add("meshes", primitives=[primitive]), name=name)


def write_obj(model: TexturedModel, path: Path, title: str) -> list[Path]:
    """The axes are East, North and Height, as CAD programs expect."""
    names = [f"{number}-{skin.name.replace(' ', '-')}" for number, skin in enumerate(model.skins, 1)]
    textures = [path.with_suffix(".jpg"), *(path.with_name(f"{path.stem}-{n}.jpg") for n in range(2, len(names) + 1))]
    material = path.with_suffix(".mtl")
    east, north, height = model.offset
    with (
        replacing_all([path, material, *textures]) as (new_model, new_material, *new_textures),
        new_model.open("w", encoding="utf-8", newline="\n") as file,
    ):
        file.write(f"# {' '.join(title.split())}\n")
        file.write(f"# Metres. Add this offset for East, North and Height: {east:.3f} {north:.3f} {height:.3f}\n")
        file.write(f"mtllib {material.name}\n")
        first, materials = 1, ""
        for name, skin, texture, new_texture in zip(names, model.skins, textures, new_textures, strict=True):
            file.write(f"usemtl {name}\n")
            _write_rows(file, "v %.6f %.6f %.6f\n", skin.vertices)
            _write_rows(file, "vt %.7f %.7f\n", skin.texture_places * (1, -1) + (0, 1))
            _write_rows(file, "f %d/%d %d/%d %d/%d\n", np.repeat(skin.triangles + first, 2, axis=1))
            first += len(skin.vertices)
            new_texture.write_bytes(skin.jpeg)
            materials += f"newmtl {name}\nKd 1 1 1\nKs 0 0 0\nillum 1\nmap_Kd {texture.name}\n"
        new_material.write_bytes(materials.encode())
    return [path, material, *textures]


def _chunk(kind: bytes, data: bytes, padding: bytes) -> bytes:
    data += padding * (-len(data) % 4)
    return struct.pack("<I4s", len(data), kind) + data


def _write_rows(file: TextIO, line: str, rows: Array) -> None:
    for start in range(0, len(rows), _LINES_AT_ONCE):
        some = rows[start : start + _LINES_AT_ONCE]
        file.write(line * len(some) % tuple(some.ravel().tolist()))
