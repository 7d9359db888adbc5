import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from proxnav.errors import InputError
from proxnav.formats import mesh_io, polygons
from proxnav.formats.mesh_io import declared_units, load_body, read_mesh
from proxnav.formats.ply import read_points, write_ply
from proxnav.geometry.mesh_repair import find_defects
from proxnav.geometry.raycast import import_open3d

# A pyramid of volume 1.5 on a square base.
VERTICES = np.array([[0, 0, 0], [1.5, 0, 0], [1.5, 1.5, 0], [0, 1.5, 0], [0.5, 0.25, 2]])
SIDES = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
POLYGONS = [*SIDES[:2], [3, 2, 1, 0], *SIDES[2:]]
TRIANGLES = np.array([*SIDES, [3, 2, 1], [3, 1, 0]])


def rows(prefix, table):
    return "".join(
        f"{prefix.format(i=i + 1, n=len(row))} {' '.join(map(str, row))}\n"
        for i, row in enumerate(table)
    )


def ply_header(kind):
    return (
        f"ply\nformat {kind} 1.0\ncomment イトカワ\nelement vertex 5\nproperty float x\n"
        "property float y\nproperty double z\nelement face 5\nproperty uchar flags\n"
        "property list uchar int vertex_indices\nend_header\n"
    )


def binary_ply(order, kind):
    body = [struct.pack(f"{order}ffd", *vertex) for vertex in VERTICES]
    body += [struct.pack(f"{order}BB{len(face)}i", 7, len(face), *face) for face in POLYGONS]
    return ply_header(kind).encode() + b"".join(body)


OBJ = rows("v", VERTICES) + rows("f", TRIANGLES + 1)
LABEL = 'PDS_VERSION_ID = PDS3\n^VERTEX_TABLE = ("BODY.TAB",1)\n  UNIT = "KILOMETER"\nEND\n'
STL_FACETS = [
    f"facet normal 0 0 0\nouter loop\n{rows('vertex', corners)}endloop\nendfacet\n"
    for corners in VERTICES[TRIANGLES]
]
TEXTS = {
    "plain.obj": "# Итокава\n" + OBJ,
    "rich.obj": "mtllib absent.mtl\no body\n"
    + rows("v\t", np.hstack([VERTICES, np.ones((5, 3))]))
    + "vt 0 0\nvn 0 0 1\ns off\nf -2/1/1 -3/1/1 \\\n -4//1 -5/1 # base\n"
    + rows("f", np.array(SIDES) + 1),
    "from_one.tab": OBJ.replace("0.25", "25e-2"),
    "from_zero.tab": rows("v", VERTICES) + rows("f", TRIANGLES),
    "labelled.tab": LABEL + OBJ,
    "gaskell.tab": "5\n" + rows("{i}", VERTICES) + "6\n" + rows("{i}", TRIANGLES + 1),
    "numbered.plt": "5 6\n" + rows("{i}", VERTICES) + rows("{i}", TRIANGLES + 1),
    "bare.plt": "5 6\n" + rows("", VERTICES) + rows("", TRIANGLES),
    "text.ply": ply_header("ascii") + rows("", VERTICES) + rows("7 {n}", POLYGONS),
    "text.stl": f"solid body\n{''.join(STL_FACETS)}endsolid body\n",
}
BINARIES = {
    "little.ply": binary_ply("<", "binary_little_endian"),
    "big.ply": binary_ply(">", "binary_big_endian"),
    "binary.stl": struct.pack("<80sI", b"solid, though binary".ljust(80), 6)
    + b"".join(struct.pack("<12x9f2x", *corners.ravel()) for corners in VERTICES[TRIANGLES]),
}
FILES = {name: text.encode() for name, text in TEXTS.items()} | BINARIES


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_is_the_pyramid(path):
    mesh = read_mesh(path, "km")
    assert_array_equal(np.unique(mesh.vertices, axis=0), np.unique(VERTICES, axis=0) * 1000)
    assert mesh.volume == pytest.approx(1.5e9)
    assert find_defects(mesh).describe() == []


@pytest.mark.parametrize("name", FILES)
def test_every_format(saved, name):
    assert_is_the_pyramid(saved(name, FILES[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_as_windows_saves_it(saved, name, encoding):
    content = TEXTS[name].replace("\n", "\r\n").encode(encoding)
    assert_is_the_pyramid(saved(f"modèle 1 {name.upper()}", content))


@pytest.mark.parametrize("first", range(6))
def test_a_concave_polygon_is_covered_once(saved, first):
    outline = [[0, 0, 0], [3, 0, 0], [3, 1, 0], [1, 1, 0], [1, 3, 0], [0, 3, 0]]
    text = rows("v", outline) + rows("f", [np.roll(np.arange(1, 7), first)])
    assert read_mesh(saved("ell.obj", text), "m").area == pytest.approx(5)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plain.obj", "0.25", "0,25", "line 6: '0,25' .* decimal comma"),
        ("plain.obj", "0.25", "nan", "line 6: .* not finite"),
        ("plain.obj", "0.25", "1e300", "vertex 5: .* too far"),
        ("plain.obj", "0.25", "", "line 6: .* should be 3 numbers"),
        ("plain.obj", "v 0.5", "v0.5", "line 6: .* neither a vertex"),
        ("plain.obj", "f 2 3 5", "f 2 3 6", "line 8: .* not among the file's 5"),
        ("plain.obj", "f 2 3 5", "f 2 3 -6", "line 8: .* not among the file's 5"),
        ("plain.obj", "f 2 3 5", "f 2 3 0", "line 8: OBJ counts vertices from 1"),
        ("plain.obj", "f 2 3 5", "f 2 3 4.5", "line 8: '4.5' is not a whole number"),
        ("plain.obj", "f 2 3 5", "f 2 3", "line 8: a facet needs three"),
        ("plain.obj", "\nf", "\n# f", "no facets"),
        ("labelled.tab", "0.25", "x", "line 9: 'x' is not a number"),
        ("gaskell.tab", "\n6\n", "\n7\n", "line 13: it ends after 6 of 7 facets"),
        ("gaskell.tab", "\n6\n", "\n5\n", "line 13: there are more"),
        ("numbered.plt", "5 6\n", "", "line 1: .* grid of radii"),
        ("numbered.plt", "\n2 1.5", "\n3 1.5", "line 3: .* out of sequence"),
        ("text.ply", "0.25", "inf", "line 16: the vertex is not finite"),
        ("text.ply", "7 4 3", "7 5 3", "line 19: .* does not fit"),
        ("text.ply", "7 4 3", "7 4 9", "line 19: .* not among"),
        ("text.ply", "double z", "real z", "line 7: 'property real z'"),
        ("text.ply", "vertex 5", "vertex 99999999999", "ends after 10 of"),
        ("text.stl", "endsolid body", "", "cut short"),
        ("text.stl", "vertex 0.5 0.25 2.0\n", "", "line 6: the facet has 2 vertices"),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(saved, name, old, new, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_mesh(saved(name, TEXTS[name].replace(old, new)), "km")


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_anywhere_is_refused_or_whole(saved, name):
    for length in range(0, len(FILES[name]), 3):
        try:
            volume = load_body(saved(name, FILES[name][:length]), "km").volume
        except InputError as error:
            assert name in str(error)
        else:
            assert volume == pytest.approx(1.5e9)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_refused_or_gives_a_valid_mesh(saved, name):
    rng = np.random.default_rng(0)
    for _ in range(100):
        content = np.frombuffer(FILES[name], np.uint8).copy()
        content[rng.integers(len(content), size=2)] = rng.choice(list(b"09-e. \n\\/#\0\xff"), 2)
        try:
            mesh = read_mesh(saved(name, content.tobytes()), "km")
        except InputError as error:
            assert name in str(error)
        else:
            assert np.isfinite(mesh.vertices).all()
            assert 0 <= mesh.faces.min() <= mesh.faces.max() < len(mesh.vertices)


def test_files_that_are_missing_unknown_or_too_large(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_mesh(tmp_path / "absent" / "body.obj", "m")
    with pytest.raises(InputError, match="no known kind"):
        read_mesh(saved("body.wrl", "#VRML"), "m")
    with pytest.raises(InputError, match=r"BODY\.TAB is missing"):
        read_mesh(saved("body.lbl", LABEL), "km")
    monkeypatch.setattr(mesh_io, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="the limit is 10"):
        read_mesh(saved("body.obj", OBJ), "m")


@pytest.mark.parametrize("name", FILES)
def test_too_many_facets_are_refused_before_the_numbers_are_read(saved, name, monkeypatch):
    monkeypatch.setattr(polygons, "MAX_FACETS", 4)
    unreadable = FILES[name] if name == "text.stl" else FILES[name].replace(b"0.25", b"x")
    with pytest.raises(InputError, match=r"[56] facets, and the limit is 4"):
        read_mesh(saved(name, unreadable), "km")


@pytest.mark.parametrize(
    ("name", "label"),
    [("BODY.LBL", LABEL), ("body.xml", "<file_name>body.tab</file_name><unit>km</unit>")],
)
def test_a_label_leads_to_its_table_and_fixes_its_units(saved, name, label):
    table = saved("body.tab", OBJ)
    assert declared_units(table) is None
    for path in (saved(name, label), table):
        assert declared_units(path) == "km"
        assert_is_the_pyramid(path)
        with pytest.raises(InputError, match="says km, not m"):
            read_mesh(path, "m")
    assert declared_units(saved("body.obj", OBJ)) is None


def test_written_ply_is_read_back_exactly_by_us_and_by_open3d(tmp_path):
    vertices, path = np.random.default_rng(0).normal(size=(5, 3)), tmp_path / "map.ply"
    write_ply(path, vertices, TRIANGLES)
    ours, theirs = read_mesh(path, "m"), import_open3d().io.read_triangle_mesh(str(path))
    for points, faces in ((ours.vertices, ours.faces), (theirs.vertices, theirs.triangles)):
        assert_array_equal(points, vertices)
        assert_array_equal(faces, TRIANGLES)


def test_a_cloud_loses_its_misses_and_is_no_mesh(tmp_path):
    write_ply(tmp_path / "cloud.ply", np.vstack([[np.nan] * 3, VERTICES]))
    assert_array_equal(read_points(tmp_path / "cloud.ply"), VERTICES)
    write_ply(tmp_path / "cloud.ply", VERTICES)
    with pytest.raises(InputError, match="points but no facets"):
        read_mesh(tmp_path / "cloud.ply", "m")
    write_ply(tmp_path / "cloud.ply", np.empty((0, 3)))
    assert read_points(tmp_path / "cloud.ply").shape == (0, 3)


def test_a_real_scan_reads_as_in_open3d(shared):
    path = shared / "scans" / "street" / "source.ply"
    assert_array_equal(read_points(path), import_open3d().io.read_point_cloud(str(path)).points)


@pytest.mark.parametrize(
    ("name", "facets", "volume_km3", "declared"),
    [
        ("itokawa.obj", 49_152, 0.017786, None),
        ("eros.obj", 49_152, 2506.4, None),
        ("bennu.obj", 49_152, 0.061633, None),
        ("toutatis.obj", 39_996, 7.6811, None),
        ("lutetia.obj", 47_784, 498_750, None),
        ("bennu_ola_v014.obj", 12_288, 0.06084015, None),
        ("eros007790.tab", 7790, 2526, None),
        ("4769castalia.tab", 4092, 0.66782, "km"),
        ("4769castalia.lbl", 4092, 0.66782, "km"),
        ("216Kleopatra.obj", 4092, 708_870, "km"),
        ("yorp.plt", 572, 0.00075103, None),
    ],
)
def test_published_shapes(shared, name, facets, volume_km3, declared):
    body = load_body(shared / "shapes" / name, "km")
    assert len(body.faces) == facets
    assert body.volume / 1e9 == pytest.approx(volume_km3, rel=5e-5)
    assert_allclose(body.centroid / body.radius, 0, atol=1e-12)
    assert declared_units(shared / "shapes" / name) == declared
