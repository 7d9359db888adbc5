"""Binary glTF. Open3D decodes it, once its counts are checked and all but its shape is removed."""

import base64
import json
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from proxnav.errors import InputError
from proxnav.files import write_whole
from proxnav.formats.polygons import MAX_FACETS, check_facet_count
from proxnav.formats.text_rows import CUT_SHORT
from proxnav.geometry.mesh import Mesh

_HEADER = struct.Struct("<4sIII4s")
_DRACO = "KHR_draco_mesh_compression"
_SHAPE_EXTENSIONS = ("quantization", "meshopt", "instancing")
_TRIANGLES, _STRIP, _FAN, _FLOAT = 4, 5, 6, 5126
_INDEX_BYTES = {5121: 1, 5123: 2, 5125: 4}
_TRANSFORMS = {"matrix": 16, "translation": 3, "rotation": 4, "scale": 3}
_DEEPEST = 200

_Json = dict[str, Any]


def parse_glb(path: Path, content: bytes) -> Mesh:
    """Every mesh of the default scene, where its nodes put it, in the file's axes and units."""
    if len(content) < _HEADER.size or not content.startswith(b"glTF\x02\0\0\0"):
        raise InputError(f"{path}: it is no GLB of glTF 2. Export it as one.")
    _, _, length, json_length, _ = _HEADER.unpack_from(content)
    if length > len(content):
        raise InputError(f"{path}: it has {len(content):,} of its {length:,} bytes. {CUT_SHORT}")
    end = _HEADER.size + json_length
    try:
        gltf = json.loads(content[_HEADER.size : end])
        for name in gltf.get("extensionsRequired", ()):
            if any(word in name for word in _SHAPE_EXTENSIONS):
                raise InputError(f"{path}: it needs {name!r}, which is not read. Leave it out.")
        binary = _one_buffer(path, gltf, content[end + 8 : length])
        shape, facets = _shape_alone(path, gltf, len(binary))
        text = json.dumps(shape, allow_nan=False).encode()
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(f"{path}: its scene is not valid glTF. Export it again.") from None

    text += b" " * (-len(text) % 4)
    binary = struct.pack("<I4s", len(binary), b"BIN") + binary
    header = _HEADER.pack(b"glTF", 2, _HEADER.size + len(text) + len(binary), len(text), b"JSON")
    if not facets:
        raise InputError(f"{path}: its scene has no facets. Export it as a mesh.")
    mesh = _decoded(header + text + binary)
    if len(mesh.faces) != facets:  # Open3D passes over what it cannot read.
        raise InputError(
            f"{path}: only {len(mesh.faces):,} of its {facets:,} facets can be decoded. "
            "Export it again."
        )
    return mesh


def _decoded(content: bytes) -> Mesh:
    from proxnav.geometry.raycast import import_open3d

    open3d = import_open3d()
    quiet = open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error)
    with tempfile.TemporaryDirectory() as folder, quiet:
        write_whole(Path(folder, "shape.glb"), content)
        mesh = open3d.io.read_triangle_mesh(str(Path(folder, "shape.glb")))
    return Mesh(np.array(mesh.vertices), np.array(mesh.triangles))


def _one_buffer(path: Path, gltf: _Json, chunk: bytes) -> bytes:
    """All buffers end to end, with the views moved. Open3D writes `data:` ones, but reads none."""
    whole, spans = bytearray(), []
    for buffer in gltf.get("buffers", ()):
        if "uri" not in buffer:
            content, chunk = chunk, b""
        elif buffer["uri"].startswith("data:"):
            content = base64.b64decode(buffer["uri"].partition(",")[2])
        else:
            raise InputError(f"{path}: its vertices are in another file. Export a single GLB.")
        spans.append((len(whole), len(content)))
        whole += content + bytes(-len(content) % 4)
    for view in gltf.get("bufferViews", ()):
        (start, length), offset = spans[view["buffer"]], view.get("byteOffset", 0)
        if not 0 <= offset <= offset + view["byteLength"] <= length:
            raise InputError(f"{path}: a buffer is shorter than its views. {CUT_SHORT}")
        view.update(buffer=0, byteOffset=start + offset)
    gltf["buffers"] = [{"byteLength": len(whole)}]
    return bytes(whole)


def _shape_alone(path: Path, gltf: _Json, size: int) -> tuple[_Json, int]:
    """The document without materials, animations, points and lines; and its count of facets."""

    meshes = [list(_surfaces(mesh)) for mesh in gltf.get("meshes", ())]
    counts = [np.sum([(0, 0), *(_counts(gltf, p, size) for p in mesh)], axis=0) for mesh in meshes]
    roots = gltf["scenes"][gltf.get("scene", 0)].get("nodes", [])
    nodes: list[_Json] = [{} for _ in gltf.get("nodes", ())]
    total = np.zeros(2, np.int64)
    for number in _descendants(gltf, roots):
        node, kept = gltf["nodes"][number], nodes[number]
        for key in _TRANSFORMS.keys() & node.keys():
            kept[key] = np.array(node[key], float).reshape(_TRANSFORMS[key]).tolist()
        kept["children"] = node.get("children", [])
        if "mesh" in node and meshes[node["mesh"]]:
            kept["mesh"] = node["mesh"]
            total += counts[node["mesh"]]
    check_facet_count(path, int(max(total[1], total[0] // 3)))

    shape = {key: gltf.get(key, []) for key in ("accessors", "bufferViews", "buffers")}
    shape |= {"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": roots}], "nodes": nodes}
    shape["meshes"] = [{"primitives": primitives} for primitives in meshes]
    if any("extensions" in primitive for mesh in meshes for primitive in mesh):
        shape["extensionsUsed"] = shape["extensionsRequired"] = [_DRACO]
    return shape, int(total[1])


def _surfaces(mesh: _Json) -> Iterator[_Json]:
    """The primitives that are made of triangles, with no attribute but position."""
    for primitive in mesh["primitives"]:
        if primitive.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN):
            kept = {key: primitive[key] for key in ("mode", "indices") if key in primitive}
            kept["attributes"] = {"POSITION": primitive["attributes"]["POSITION"]}
            if draco := primitive.get("extensions", {}).get(_DRACO):
                position = {"POSITION": draco["attributes"]["POSITION"]}
                kept["extensions"] = {_DRACO: draco | {"attributes": position}}
            yield kept


def _counts(gltf: _Json, primitive: _Json, size: int) -> tuple[int, int]:
    """Of vertices and of facets. Unless they are compressed, they must fit in the file."""
    positions = corners = gltf["accessors"][primitive["attributes"]["POSITION"]]
    needed = 12 * positions["count"]
    if "indices" in primitive:
        corners = gltf["accessors"][primitive["indices"]]
        needed += _INDEX_BYTES[corners["componentType"]] * corners["count"]
    room = 48 * MAX_FACETS if "extensions" in primitive else size
    kind = positions["componentType"], positions["type"]
    if kind != (_FLOAT, "VEC3") or min(positions["count"], corners["count"]) < 1 or needed > room:
        raise ValueError("the accessors do not fit")
    is_list = primitive.get("mode", _TRIANGLES) == _TRIANGLES
    return positions["count"], corners["count"] // 3 if is_list else corners["count"] - 2


def _descendants(gltf: _Json, level: list[int]) -> set[int]:
    """These nodes and all below them."""
    seen: set[int] = set()
    for _ in range(_DEEPEST):
        count = len(seen) + len(level)
        seen.update(level)
        if len(seen) < count:
            break
        level = [child for number in level for child in gltf["nodes"][number].get("children", ())]
    if level:
        raise ValueError("the nodes form no tree")
    return seen
