"""Small whole files of every format, and seeded ways to spoil them."""

import io
import json
import random
import re
import struct

import numpy as np

POINTS = (np.random.default_rng(0).uniform(0, 9, (40, 3)) + np.array([440_000, 5_003_000, 1300])).round(3)
ROWS = "".join("{:.3f} {:.3f} {:.3f}\n".format(*point) for point in POINTS).encode()
CORNERS = POINTS - POINTS[0].round()
TRIANGLES = np.arange(38)[:, None] + (0, 1, 2)

_WORDS = [b"0", b"-1", b"1", b"99999999999", b"9" * 25, b"9" * 5000, b"1e308", b"nan", b"", b"1.2.3", b"\xb2", b"x"]
_BYTES = [b"\0", b"\xff", b"\x80", b"\n", b'"', b"\0" * 8, b"\xff" * 4, b"\xff\xff\xff\x7f", b"\xff" * 8]


def spoilt(data, seed):
    """With one to three changes, half of them near the start, where the header is."""
    chance = random.Random(seed)
    for _ in range(chance.choice((1, 1, 2, 3))):
        at = chance.randrange(min(len(data), chance.choice((400, 10**9))) + 1)
        span, way = chance.choice((1, 2, 4, 30)), chance.randrange(6)
        if way < 2 and (number := re.compile(rb"[0-9][0-9.]*").search(data, at)):
            data = data[: number.start()] + chance.choice(_WORDS) + data[number.end() :]
        elif way < 4:
            patch = chance.choice([*_BYTES, *(chance.randbytes(span) for _ in range(4))])
            data = data[:at] + patch + data[at + len(patch) :]
        else:
            data = data[:at] + data[at : at + span] * chance.choice((0, 2)) + data[at + span :]
    return data


def ply(form, count=40, faces=b""):
    fields = "".join(f"property double {axis}\n" for axis in "xyz")
    fields += "element face 38\nproperty list uchar int vertex_indices\n" * bool(faces)
    header = f"ply\nformat {form} 1.0\nelement vertex {count}\n{fields}end_header\n"
    return header.encode() + (ROWS if form == "ascii" else POINTS.tobytes()) + faces


def pcd(form, count=40):
    header = f"VERSION .7\nFIELDS x y z\nSIZE 8 8 8\nTYPE F F F\nCOUNT 1 1 1\nVIEWPOINT 1 2 3 1 0 0 0\nPOINTS {count}\n"
    by_field = POINTS.T.tobytes()
    literals = b"".join(b"\x1f" + by_field[at : at + 32] for at in range(0, len(by_field), 32))
    packed = struct.pack("<II", len(literals), 24 * count % 2**32) + literals
    body = {"ascii": ROWS, "binary": POINTS.tobytes(), "binary_compressed": packed}[form]
    return f"{header}DATA {form}\n".encode() + body


def las(version, compressed):
    import laspy

    header = laspy.LasHeader(version=version, point_format=7 if version == "1.4" else 2)
    header.scales, header.offsets = np.full(3, 0.001), POINTS[0].round()
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = POINTS.T
    if version == "1.4":
        cloud.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("sample", 1, "", b"remark")])
    cloud.write(file := io.BytesIO(), do_compress=compressed)
    return file.getvalue()


def glb(change=lambda document: None):
    points, indices = CORNERS.astype("<f4").tobytes(), TRIANGLES.astype("<u4").tobytes()
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "translation": [1.5, 0, 0]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": len(CORNERS), "type": "VEC3"},
            {"bufferView": 1, "componentType": 5125, "count": TRIANGLES.size, "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": len(points)},
            {"buffer": 0, "byteOffset": len(points), "byteLength": len(indices)},
        ],
        "buffers": [{"byteLength": len(points + indices)}],
    }
    change(document)
    text = json.dumps(document).encode()
    chunks = ((text + b" " * (-len(text) % 4), b"JSON"), (points + indices, b"BIN\0"))
    body = b"".join(struct.pack("<I4s", len(data), kind) + data for data, kind in chunks)
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def clouds():
    return {
        "text.ply": ply("ascii"),
        "binary.ply": ply("binary_little_endian"),
        **{f"{form}.pcd": pcd(form) for form in ("ascii", "binary", "binary_compressed")},
        **{f"{version}.la{end}": las(version, end == "z") for version in ("1.2", "1.4") for end in "sz"},
        "grid.ptx": b"8\n5\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"
        + ROWS.replace(b"\n", b" 0.5\n"),
    }


def meshes():
    faces = b"".join(b"3 %d %d %d\n" % tuple(triangle) for triangle in TRIANGLES)
    corners = CORNERS[TRIANGLES].astype("<f4")
    facet = b"facet normal 0 0 1\nouter loop\n" + b"vertex %f %f %f\n" * 3 + b"endloop\nendfacet\n"
    return {
        "a.obj": b"# offset for East, North and Height: 1.000 2.000 3.000\n"
        + b"".join(b"v " + row for row in ROWS.splitlines(keepends=True))
        + b"".join(b"f %d %d %d\n" % tuple(triangle) for triangle in TRIANGLES + 1),
        "a.off": b"OFF\n40 38 0\n" + ROWS + faces,
        "text.ply": ply("ascii", faces=faces),
        "binary.ply": ply("binary_little_endian", faces=b"".join(struct.pack("<B3i", 3, *t) for t in TRIANGLES)),
        "text.stl": b"solid a\n" + b"".join(facet % tuple(each.ravel()) for each in corners) + b"endsolid",
        "binary.stl": struct.pack("<80xI", 38) + b"".join(bytes(12) + each.tobytes() + bytes(2) for each in corners),
        "a.glb": glb(),
    }
