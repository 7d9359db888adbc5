"""Grids, plate tables, kernels and scenes give the solid that was written, or our own error."""

import base64
import json
import struct
import warnings
from contextlib import suppress

import numpy as np
import pytest
import spiceypy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull, cKDTree
from scipy.spatial.transform import Rotation

from proxnav.errors import InputError, InputWarning
from proxnav.formats.mesh_io import declared_units, load_body, read_mesh
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh_repair import find_defects
from proxnav.scenarios.worlds.near_asteroid import TargetSettings

randoms = st.integers(0, 2**32).map(np.random.default_rng)
styles = st.tuples(
    st.sampled_from([(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ","), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Modèle de forme\n\n", "# 5° grid\n"]),
)
PLAIN = (" ", "."), "utf-8", "\n", ""


def saved(path, rows, style=PLAIN, head=""):
    (separator, mark), encoding, newline, title = style
    lines = (separator.join(str(cell).replace(".", mark) for cell in row) + "\n" for row in rows)
    path.write_bytes((title + head + "".join(lines)).replace("\n", newline).encode(encoding))
    return path


def assert_same_points(found, expected, tolerance=1e-9):
    for one, other in ((found, expected), (expected, found)):
        assert cKDTree(one).query(other)[0].max() < tolerance


def rays(latitude, longitude):
    turns = np.column_stack([longitude, -latitude])
    return Rotation.from_euler("ZY", turns, degrees=True).apply([1, 0, 0])


def icq_points(order):
    steps = np.linspace(-1, 1, order + 1)
    side = np.array([(x, y, 1) for x in steps for y in steps])
    return np.vstack([sign * np.roll(side, turn, 1) for sign in (1, -1) for turn in range(3)])


@given(st.sampled_from([1, 2, 4, 8]), st.booleans(), st.booleans(), randoms, styles)
def test_an_icq_grid_of_a_sheared_cube(tmp_path, order, albedo, fortran, random, style):
    shear = np.eye(3) + random.uniform(-0.3, 0.3, (3, 3))
    points = (icq_points(order) @ shear).round(10)
    rows = [[f"{x:.10E}".replace("E", "ED"[fortran]) for x in p] + [0.9] * albedo for p in points]
    mesh = read_mesh(saved(tmp_path / "quad.tab", [[order], *rows], style), "m")
    assert len(mesh.faces) == 12 * order**2 and find_defects(mesh).describe() == []
    assert mesh.volume == pytest.approx(8 * np.linalg.det(shear))


def radius_rows(step=30, first=0, seam=True, centred=False):
    latitudes = np.arange(-90 + centred * step / 2, 90.1, step)
    longitudes = first + np.arange(centred * step / 2, 360 + seam * (not centred), step)
    latitude, longitude = (grid.ravel() for grid in np.meshgrid(latitudes, longitudes))
    radius = 10 + rays(latitude, longitude) @ [1, 2, 3]
    return np.column_stack([latitude, longitude, radius.round(10)])


@given(
    st.tuples(st.sampled_from([7.5, 30]), st.sampled_from([0, -180]), st.booleans(), st.booleans()),
    st.sampled_from([[0, 1, 2], [1, 0, 2], [2, 0, 1], [0, 1, 2, 2]]),
    st.sampled_from(["east", "west"]),
    randoms,
    styles,
)
def test_a_grid_of_radii_in_any_order(tmp_path, grid, order, sense, random, style):
    table = random.permutation(radius_rows(*grid))
    path = saved(tmp_path / "radii.tab", table[:, order].tolist(), style, f"# {sense} longitude\n")
    with warnings.catch_warnings(action="error"):
        mesh = read_mesh(path, "m")
    nodes = table[:, 2:] * rays(table[:, 0], table[:, 1] * (1 if sense == "east" else -1))
    assert_same_points(mesh.vertices[: -2 if grid[3] else None], nodes)
    assert find_defects(mesh).describe() == []
    # The solid r = a + b cos θ has the volume 4π a (a² + b²) / 3.
    exact = 4 * np.pi * 10 * (100 + 14) / 3
    assert mesh.volume == pytest.approx(exact, rel=0.6 * np.radians(grid[0]) ** 2)


def test_the_sense_of_longitude_comes_from_the_label_or_is_warned_of(tmp_path):
    path = saved(tmp_path / "radii.tab", radius_rows().tolist())
    with pytest.warns(InputWarning, match="taken to run east"):
        east = read_mesh(path, "km").centroid
    label = '^TABLE = "RADII.TAB"\nPOSITIVE_LONGITUDE_DIRECTION = "WEST"\nUNIT = "KILOMETER"\n'
    (tmp_path / "radii.lbl").write_text(label)
    assert east[1] > 1000
    assert_allclose(read_mesh(path, "km").centroid, east * [1, -1, 1])


@pytest.mark.parametrize("by_latitude", [False, True])
@pytest.mark.parametrize("centred", [False, True])
def test_a_grid_of_radii_that_is_cut_is_refused_or_whole(tmp_path, by_latitude, centred):
    table = radius_rows(centred=centred)
    rows = table[np.argsort(table[:, 0], kind="stable") if by_latitude else slice(None)].tolist()
    volume = read_mesh(saved(tmp_path / "a.tab", rows), "m").volume
    for count in range(len(rows)):
        with suppress(InputError):
            cut = read_mesh(saved(tmp_path / "a.tab", rows[:count]), "m")
            assert cut.volume == pytest.approx(volume)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (icq_points(4).tolist(), "should be a grid of radii"),
        ([[4], *icq_points(4)[:-1].tolist()], "149 of 150 vertices of an ICQ grid"),
        ([[2], *icq_points(4).tolist()], "Q = 2 has only 54"),
        ([[1100], *icq_points(16).tolist()], "14,520,000 facets, and the limit"),
        (np.delete(radius_rows(), 10, axis=0).tolist(), "only 59 of its 5 × 12 nodes"),
        ([*radius_rows().tolist(), [0, 30, 20]], "another radius"),
    ],
)
def test_a_bad_grid_is_refused_with_the_cause(tmp_path, rows, message):
    with pytest.raises(InputError, match=rf"a\.tab.*{message}"):
        read_mesh(saved(tmp_path / "a.tab", rows), "km")


@given(st.booleans(), st.booleans(), st.booleans(), st.integers(0, 1), randoms, styles)
def test_plates_with_numbers_flags_or_angles(
    tmp_path, numbered, flag, angles, first, random, style
):
    ball = icosphere(1)
    x, y, z = Rotation.from_rotvec(random.normal(size=3)).apply(ball.vertices).T
    radius = random.uniform(2, 3, len(x))
    points = radius[:, None] * np.column_stack([x, y, z])
    spherical = np.column_stack([*np.degrees([np.arcsin(z), np.arctan2(y, x)]), radius])
    rows = [[len(points), len(ball.faces)]]
    for block in (spherical if angles else points, ball.faces + first):
        for number, row in enumerate(block.tolist(), first):
            rows.append([number] * numbered + row + [random.integers(1, 4)] * flag)
    mesh = read_mesh(saved(tmp_path / "plates.tab", rows, style), "m")
    assert_allclose(mesh.vertices, points, atol=1e-12)
    assert_array_equal(mesh.faces, ball.faces)


@pytest.mark.parametrize("numbered", [False, True])
def test_a_grid_of_radii_may_be_counted_and_numbered(tmp_path, numbered):
    table, head = radius_rows().tolist(), "Lat, Longitude (deg W), Radius\n"
    rows = [[len(table)], *([number + 1] * numbered + row for number, row in enumerate(table))]
    plain = read_mesh(saved(tmp_path / "a.tab", table, head="# west longitude\n"), "m")
    assert_array_equal(
        read_mesh(saved(tmp_path / "b.tab", rows, head=head), "m").vertices, plain.vertices
    )


def test_plates_with_their_number_of_corners_above_each(tmp_path):
    ball = icosphere(1)
    facets = [row for face in (ball.faces + 1).tolist() for row in ([3], face)]
    rows = [[len(ball.vertices), len(ball.faces)], *ball.vertices.tolist(), *facets]
    assert_array_equal(read_mesh(saved(tmp_path / "a.ver", rows), "m").faces, ball.faces)


def write_dsk(path, points, parts, frames=("J2000", "J2000")):
    path.unlink(missing_ok=True)
    handle = spiceypy.dskopn(str(path), "test", 0)
    for plates, frame in zip(parts, frames, strict=False):
        index = spiceypy.dskmi2(points, plates + 1, 5.0, 4, 10_000, 10_000, 10_000, False, 200_000)
        cover = (-np.pi, np.pi, -np.pi / 2, np.pi / 2, 0.0, 100.0, -1e9, 1e9)
        spiceypy.dskw02(
            handle, 401, 1, 2, frame, 1, np.zeros(10), *cover, points, plates + 1, *index
        )
    spiceypy.dskcls(handle, True)
    return path


@given(randoms, st.integers(1, 2))
def test_a_dsk_is_in_km_and_its_segments_make_one_body(tmp_path, random, segments):
    solid = ConvexHull(random.normal(size=(20, 3)))
    parts = np.array_split(solid.simplices, segments)
    path = write_dsk(tmp_path / "Ryūgū 1.BDS", solid.points, parts)
    mesh = read_mesh(path, declared_units(path))
    assert_array_equal(mesh.vertices[mesh.faces], 1000 * solid.points[solid.simplices])
    assert load_body(path, "km").volume == pytest.approx(1e9 * solid.volume)


def test_a_dsk_needs_no_units_and_takes_no_others_nor_two_frames(tmp_path):
    ball = icosphere(1)
    path = write_dsk(tmp_path / "a.bds", ball.vertices, [ball.faces])
    assert TargetSettings(shape=path).nominal.mesh.radius == pytest.approx(1000)
    with pytest.raises(InputError, match="DSK format says km, not m"):
        read_mesh(path, "m")
    write_dsk(path, ball.vertices, np.split(ball.faces, 2), ("J2000", "IAU_PHOBOS"))
    with pytest.raises(InputError, match="several bodies or frames"):
        read_mesh(path, "km")


TETRAHEDRON = np.vstack([np.zeros(3), np.eye(3)])
CORNERS = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])


def glb(nodes, roots=(0,), inline=False, **changes):
    """Mesh 0 is a tetrahedron, with an outline in lines. Mesh 1 is one facet, without indices."""
    binary = TETRAHEDRON.astype("<f4").tobytes() + CORNERS.astype("<u2").tobytes()
    uri = {"uri": "data:application/octet-stream;base64," + base64.b64encode(binary).decode()}
    solid = {"attributes": {"POSITION": 0}, "indices": 1}
    gltf = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": list(roots)}],
        "nodes": nodes,
        "meshes": [
            {"primitives": [solid, solid | {"mode": 1}]},
            {"primitives": [{"attributes": {"POSITION": 2}}]},
        ],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"bufferView": 1, "componentType": 5123, "count": 12, "type": "SCALAR"},
            {"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": 48},
            {"buffer": 0, "byteLength": 24, "byteOffset": 48},
        ],
        "buffers": [{"byteLength": 72} | (uri if inline else {})],
    }
    text = json.dumps(gltf | changes).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text
    body += b"" if inline else struct.pack("<I4s", 72, b"BIN") + binary
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


@given(randoms, st.booleans(), st.booleans())
def test_a_glb_holds_every_mesh_of_its_scene_where_its_nodes_put_it(tmp_path, random, inline, more):
    turn, shift = Rotation.from_rotvec(random.normal(size=3)), random.normal(size=3)
    scale = random.uniform(0.5, 2, 3) * random.choice([-1, 1], 3)
    matrix = np.eye(4)
    matrix[:3] += random.uniform(-0.3, 0.3, (3, 4))
    pose = {"rotation": list(turn.as_quat()), "translation": list(shift), "scale": list(scale)}
    nodes = [
        {"mesh": 0, "matrix": list(matrix.T.flat), "children": [1]},
        {"mesh": 0, **pose},
        {"mesh": 1, "translation": [9, 0, 0]},
    ]
    (tmp_path / "é.GLB").write_bytes(glb(nodes, [0, 2] if more else [0], inline))
    mesh = read_mesh(tmp_path / "é.GLB", "m")
    both = np.vstack([TETRAHEDRON, turn.apply(TETRAHEDRON * scale) + shift])
    both = both @ matrix[:3, :3].T + matrix[:3, 3]
    assert len(mesh.faces) == 8 + more
    third = np.add(TETRAHEDRON[: 3 * more], [9, 0, 0])
    assert_same_points(mesh.vertices, np.vstack([both, third]), 1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes": [{"mesh": 0, "children": [0]}]}, "not valid glTF"),
        ({"nodes": [{}]}, "no facets"),
        ({"buffers": [{"byteLength": 72, "uri": "a.bin"}]}, "in another file"),
        ({"bufferViews": [{"buffer": 0, "byteLength": 10**12}]}, "shorter than its views"),
        ({"bufferViews": [{"buffer": 0, "byteLength": 8}] * 2}, "only 0 of its 4 facets"),
        ({"extensionsRequired": ["EXT_meshopt_compression"]}, "EXT_meshopt_compression"),
    ],
)
def test_a_bad_glb_is_refused_with_the_cause(tmp_path, capfd, changes, message):
    (tmp_path / "a.glb").write_bytes(glb(**{"nodes": [{"mesh": 0}]} | changes))
    with pytest.raises(InputError, match=rf"a\.glb: .*{message}"):
        read_mesh(tmp_path / "a.glb", "m")
    assert capfd.readouterr() == ("", "")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    files = [
        saved(folder / "a.icq", [[2], *icq_points(2).tolist()]),
        saved(folder / "a.tab", radius_rows().tolist()),
        write_dsk(folder / "a.bds", TETRAHEDRON, [CORNERS]),
    ]
    return {file.name: file.read_bytes() for file in files} | {"a.glb": glb([{"mesh": 0}])}


@pytest.mark.parametrize("name", ["a.icq", "a.tab", "a.bds", "a.glb"])
@given(random=randoms, cut=st.booleans())
def test_a_damaged_file_is_refused_or_is_a_solid(tmp_path, sound, name, random, cut):
    content = np.frombuffer(sound[name], np.uint8).copy()
    if cut:
        content = content[: random.integers(len(content))]
    else:
        places = random.choice(np.flatnonzero(content)[:4000], 2)
        content[places] = random.choice(list(b'09-e.,;" \n\0\xff'), 2)
    (tmp_path / name).write_bytes(content.tobytes())
    try:
        body = load_body(tmp_path / name, "km")
    except InputError as error:
        assert name in str(error) and "\n" not in str(error)
    else:
        assert np.isfinite(body.vertices).all() and body.volume > 0
