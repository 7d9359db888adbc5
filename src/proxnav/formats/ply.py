"""PLY meshes and point clouds: text, and binary in either byte order."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES, decode_text, read_bytes, write_whole
from proxnav.formats.polygons import check_facet_count, mesh_from_polygons
from proxnav.formats.text_rows import CUT_SHORT, Rows, content_lines, line_error, quote
from proxnav.geometry.mesh import Mesh

_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_INTEGERS = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_INTEGERS |= {f"{u}int{8 * size}": f"{u or 'i'}{size}" for u in ("", "u") for size in (1, 2, 4, 8)}
_TYPES = _INTEGERS | {"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"}
_HEADER_LIMIT = 1 << 20
_END_OF_HEADER = rb"[\r\n]end_header[ \t]*"


class _Property(NamedTuple):
    name: str
    type: str
    length_type: str | None = None
    """Set if the property is a list."""


@dataclass
class _Element:
    """One table of the file. Lists lie end to end in `values`, with their `lengths`."""

    name: str
    count: int
    error: Callable[[int, str], InputError]
    """Turns a record's number and a problem into an error that says where it is."""
    properties: list[_Property] = field(default_factory=list)
    values: dict[str, np.ndarray] = field(default_factory=dict)
    lengths: dict[str, Indices] = field(default_factory=dict)


def read_points(path: Path) -> Array:
    """The (n, 3) points of a file, without the non-finite ones that stand for misses."""
    points = parse_ply_points(path, read_bytes(path, MAX_FILE_BYTES))
    return points[np.isfinite(points).all(axis=1)]


def parse_ply_points(path: Path, content: bytes) -> Array:
    """The vertices of a file, misses too."""
    return _coordinates(path, _read_elements(path, content))


def parse_ply(path: Path, content: bytes) -> Mesh:
    """The mesh in a file, in the file's units."""
    elements = _read_elements(path, content)
    vertices = _coordinates(path, elements)
    finite = np.isfinite(vertices).all(axis=1)
    if not finite.all():
        raise elements["vertex"].error(int(finite.argmin()), "the vertex is not finite. Mend it.")
    faces = elements.get("face")
    lists = faces.lengths if faces else {}
    name = next((name for name in ("vertex_indices", "vertex_index") if name in lists), None)
    if faces is None or name is None:
        raise InputError(f"{path}: it has points but no facets. Export it as a mesh.")
    numbers = faces.values[name]
    whole = (numbers == np.round(numbers)) & (np.abs(numbers) <= len(vertices))
    corners = np.where(whole, numbers, -1).astype(np.int64)
    return mesh_from_polygons(vertices, corners, lists[name], faces.error)


def write_ply(path: Path, vertices: Array, faces: Indices | None = None, **more: Array) -> None:
    """Write a cloud, or with `faces` a mesh, in binary. `more` has further values a vertex."""
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    header += [f"property double {name}" for name in (*"xyz", *more)]
    body = np.column_stack([vertices, *more.values()]).astype("<f8").tobytes()
    if faces is not None:
        header += [f"element face {len(faces)}", "property list uchar int vertex_indices"]
        records = np.empty(len(faces), [("length", "u1"), ("corners", "<i4", 3)])
        records["length"], records["corners"] = 3, faces
        body += records.tobytes()
    write_whole(path, "\n".join([*header, "end_header\n"]).encode() + body)


def _coordinates(path: Path, elements: dict[str, _Element]) -> Array:
    vertex = elements.get("vertex")
    if vertex is None or not set("xyz") <= vertex.values.keys() - vertex.lengths.keys():
        raise InputError(f"{path}: it has no `vertex` element with x, y and z. Export it again.")
    return np.column_stack([vertex.values[axis] for axis in "xyz"]).astype(np.float64)


def _read_elements(path: Path, content: bytes) -> dict[str, _Element]:
    byte_order, elements, last_line = _read_header(path, decode_text(content[:_HEADER_LIMIT]))
    check_facet_count(path, sum(element.count for element in elements if element.name == "face"))
    if byte_order:
        # A lone line feed may be followed by any byte, so the first line shows the line ending.
        newline = rb"\r\n" if b"ply\r\n" in content[:8] else rb"(?:\r?\n|\r)"
        end = re.search(_END_OF_HEADER + newline, content)
        if end is None:
            raise InputError(f"{path}: a binary PLY was saved as text. Export it again.")
        offset = end.end()
        for element in elements:
            offset = _read_binary(path, element, content, offset, byte_order)
        if content[offset:].strip(b"\r\n\x00 "):
            raise InputError(f"{path}: it holds more than its header states. Export it again.")
    else:
        rows, start = Rows.from_text(path, decode_text(content), last_line), 0
        for element in elements:
            _read_text(element, rows.block(start, element.count, f"`{element.name}` rows"))
            start += element.count
        if start < len(rows):
            raise rows.error(start, "there are more rows than the header states. Mend its counts.")
    return {element.name: element for element in elements}


def _read_header(path: Path, text: str) -> tuple[str, list[_Element], int]:
    """The byte order (empty for text), the elements still without values, and the last line."""
    lines = content_lines(text)
    if next(lines, (0, ""))[1].lower() != "ply":
        raise line_error(path, 1, "a PLY file begins with `ply`. Check the file's format.")
    byte_order: str | None = None
    elements: list[_Element] = []
    for line, statement in lines:
        match statement.lower().split():
            case ["comment" | "obj_info", *_]:
                pass
            case ["format", name, _] if name in _BYTE_ORDERS:
                byte_order = _BYTE_ORDERS[name]
            case ["element", name, count] if re.fullmatch(r"\d{1,12}", count):
                elements.append(_Element(name, int(count), _record_error(path, name)))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind]))
            case ["property", "list", length, kind, name] if (
                elements and length in _INTEGERS and kind in _TYPES
            ):
                elements[-1].properties.append(_Property(name, _TYPES[kind], _TYPES[length]))
            case ["end_header"] if byte_order is not None:
                return byte_order, [element for element in elements if element.properties], line
            case _:
                problem = f"{quote(statement)} does not belong here in a PLY header. Mend the line."
                raise line_error(path, line, problem)
    raise InputError(f"{path}: its header has no `end_header`. {CUT_SHORT}")


def _record_error(path: Path, element: str) -> Callable[[int, str], InputError]:
    return lambda record, problem: InputError(f"{path}, {element} {record + 1}: {problem}")


def _read_text(element: _Element, rows: Rows) -> None:
    element.error = rows.error
    mismatch = f"does not fit the header's `{element.name}`. Mend the line or the header's counts."
    numbers, counts = rows.numbers(np.float64)
    ends = np.cumsum(counts)
    cursors = ends - counts
    for name, _, length_type in element.properties:
        rows.require(cursors < ends, mismatch)
        first, cursors = numbers[cursors], cursors + 1
        if length_type is None:
            element.values[name] = first
            continue
        rows.require((first >= 0) & (first <= ends - cursors), mismatch)
        lengths = element.lengths[name] = first.astype(np.int64)
        shifts = np.repeat(cursors - (np.cumsum(lengths) - lengths), lengths)
        element.values[name] = numbers[shifts + np.arange(len(shifts))]
        cursors = cursors + lengths
    rows.require(cursors == ends, mismatch)


def _read_binary(path: Path, element: _Element, content: bytes, offset: int, order: str) -> int:
    """Fill an element from the bytes at `offset`, and return the offset of what follows.

    Records are read in runs whose lists are equally long. Usually one run is the whole element.
    """
    runs: list[np.ndarray] = []
    done, window = 0, element.count
    while done < element.count:
        layout = _record_layout(element, content, offset, order)
        if layout is None:
            found = f"{done:,} of {element.count:,} `{element.name}` records"
            raise InputError(f"{path}: it ends after {found}. {CUT_SHORT}")
        available = min(window, element.count - done, (len(content) - offset) // layout.itemsize)
        run = np.frombuffer(content, layout, available, offset)
        for name in layout.names or ():
            if name.startswith("length") and (differs := run[name] != run[name][0]).any():
                run = run[: differs.argmax()]
        runs.append(run)
        done, offset, window = done + len(run), offset + run.nbytes, 2 * len(run) + 16

    none = np.empty(0, np.int64)
    for i, (name, _, length_type) in enumerate(element.properties):
        element.values[name] = np.concatenate([none, *(run[f"value{i}"].ravel() for run in runs)])
        if length_type:
            lengths = np.concatenate([none, *(run[f"length{i}"] for run in runs)])
            element.lengths[name] = lengths.astype(np.int64)
    return offset


def _record_layout(element: _Element, content: bytes, offset: int, order: str) -> np.dtype | None:
    """The layout of the record at `offset`, or None if the file ends within it."""
    fields: list[tuple] = []
    for i, (_, kind, length_type) in enumerate(element.properties):
        length = 1
        if length_type:
            end = offset + int(length_type[1])
            length = int.from_bytes(content[offset:end], "little" if order == "<" else "big")
            fields.append((f"length{i}", order + length_type))
            offset = end
        fields.append((f"value{i}", order + kind, (length,)))
        offset += length * int(kind[1])
    return np.dtype(fields) if offset <= len(content) else None
