"""Whatever is written, however it is saved, is read back; and damage gives only our own error."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.spatial import ConvexHull

from proxnav.errors import InputError
from proxnav.formats.mesh_io import load_body, read_mesh
from proxnav.formats.tum import read_tum, tum_text
from proxnav.messages import Trajectory
from proxnav.scenarios.documents import parse_yaml, read_document, to_yaml

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
FORMATS = ["obj", "ply", "stl", "tab", "binary.ply", "binary.stl"]
finite = st.floats(allow_nan=False, allow_infinity=False)
comments = st.text("aZ 9,:#'é×Ыж星イカع🚀\u00a0", max_size=12)
savings = st.tuples(st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]))
names = st.sampled_from(["a", "my rock (2)", "Ryūgū", "イトカワ v1.2"])
randoms = st.integers(0, 2**32).map(np.random.default_rng)


def saved(path, content, saving=("utf-8", "\n")):
    if isinstance(content, str):
        content = content.replace("\n", saving[1]).encode(saving[0])
    path.write_bytes(content)
    return path


def hull(random):
    """Some vertices are unused, and the facets are wound at random."""
    points = random.normal(size=(random.integers(4, 16), 3)) * 10.0 ** random.integers(-6, 6)
    return ConvexHull(points.astype(np.float32).astype(float))


def written(kind, points, faces, comment=""):
    def rows(start, table):
        return "".join(f"{start}{' '.join(map(repr, row))}\n" for row in table.tolist())

    ply = (
        f"ply\nformat FORMAT 1.0\ncomment {comment}\nelement vertex {len(points)}\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    if kind == "obj":
        numbers = np.where(faces % 2, faces + 1, faces - len(points))
        return f"# {comment}\n{rows('v ', points)}{rows('f ', numbers)}"
    if kind == "tab":
        return f"{len(points)} {len(faces)}\n{rows('', points)}{rows('', faces + 1)}"
    if kind == "ply":
        return ply.replace("FORMAT", "ascii") + rows("", points) + rows("3 ", faces)
    if kind == "stl":
        facet = "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n"
        body = "".join(facet.format(rows("vertex ", corners)) for corners in points[faces])
        return f"solid {comment}\n{body}endsolid\n"
    if kind == "binary.ply":
        head = ply.replace("FORMAT", "binary_big_endian").encode() + points.astype(">f4").tobytes()
        return head + b"".join(struct.pack(">B3i", 3, *face) for face in faces)
    facets = (struct.pack("<12x9f2x", *corners.flat) for corners in points[faces])
    return struct.pack("<80sI", f"solid {comment}".encode(), len(faces)) + b"".join(facets)


@given(st.sampled_from(FORMATS), randoms, savings, comments, names, st.booleans())
def test_a_solid_is_read_exactly_and_mended(tmp_path, kind, random, saving, comment, name, upper):
    solid, path = hull(random), tmp_path / f"{name}.{kind.upper() if upper else kind}"
    saved(path, written(kind, solid.points, solid.simplices, comment), saving)
    mesh = read_mesh(path, "m")
    assert_array_equal(mesh.vertices[mesh.faces], solid.points[solid.simplices])
    assert load_body(path, "km").volume == pytest.approx(solid.volume * 1e9, rel=1e-9, abs=0)


@given(st.sampled_from(FORMATS), randoms)
def test_a_surface_with_a_hole_is_never_a_body(tmp_path, kind, random):
    solid = hull(random)
    faces = random.permutation(solid.simplices)[random.integers(1, len(solid.simplices)) :]
    with pytest.raises(InputError, match=r"not closed .*open edge"):
        load_body(saved(tmp_path / f"a.{kind}", written(kind, solid.points, faces)), "m")


splices = st.lists(
    st.tuples(
        st.integers(0, 10_000),
        st.integers(0, 6),
        st.binary(max_size=3) | st.text("019-+e., \n\t\\/#:[]{}&*!\"'", max_size=4).map(str.encode),
    ),
    min_size=1,
    max_size=3,
)


def spliced(content, edits):
    content = content.encode() if isinstance(content, str) else content
    for place, length, new in edits:
        place %= len(content) + 1
        content = content[:place] + new + content[place + length :]
    return content


@pytest.mark.parametrize("kind", FORMATS)
@given(edits=splices)
def test_a_damaged_mesh_is_refused_or_is_a_solid(tmp_path, kind, edits):
    solid = hull(np.random.default_rng(1))
    content = spliced(written(kind, solid.points, solid.simplices), edits)
    with suppress(InputError):
        body = load_body(saved(tmp_path / f"a.{kind}", content), "m")
        assert np.isfinite(body.vertices).all() and body.volume > 0


@given(splices)
def test_a_damaged_scenario_is_read_or_refused_in_one_line(tmp_path, edits):
    text = "extends: cruise\nname: 'é'\nseed: &s 3\ntarget: {shape: a.obj, spin_axis: [0, *s, 1]}\n"
    try:
        assert "name" in read_document(saved(tmp_path / "a.yaml", spliced(text, edits))).values
    except InputError as error:
        assert len(str(error).splitlines()) == 1 and str(tmp_path) in str(error)


scalars = st.none() | st.booleans() | st.integers() | finite | st.text("018e.-:_ aé#,n")
keys = st.text("abc_", min_size=1, max_size=3)
blocks = st.recursive(
    scalars | st.lists(scalars, max_size=3),
    lambda inner: st.dictionaries(keys, inner, min_size=1, max_size=3),
    max_leaves=6,
)


@given(blocks, savings, comments, names)
def test_settings_come_back_as_they_were_written(tmp_path, block, saving, comment, name):
    text = f"# {comment}\n{to_yaml({'own': block})}"
    values = read_document(saved(tmp_path / f"{name}.YAML", text, saving)).values
    assert values == {"own": block, "name": name}


@given(st.integers(-(10**6), 10**6), st.integers(-30, 30), st.sampled_from("eE"))
def test_a_number_means_what_it_does_in_python(whole, power, letter):
    for text in (f"{whole}{letter}{power}", f"{whole:+}.{letter}{power:+03}", f"{whole:09}"):
        assert parse_yaml(text, "a") == float(text)


@given(st.lists(st.tuples(st.integers(0, 2**63 - 1), *[finite] * 6), min_size=1), savings)
def test_a_trajectory_keeps_every_nanosecond_and_bit(tmp_path, rows, saving):
    stamps, table = np.array([row[0] for row in rows]), np.array([[*row[1:], 1.0] for row in rows])
    text = tum_text(Trajectory(0, "world", stamps, table[:, :3], table[:, 3:]))
    path = read_tum(saved(tmp_path / "a.tum", text, saving))
    assert_array_equal(path.stamps, stamps)
    assert_array_equal(np.hstack([path.positions, path.attitudes_xyzw]), table)
