"""A cloud comes back as it was written, in any format; and damage gives only our own error."""

import struct

import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from proxnav.errors import InputError
from proxnav.formats.cloud_files import read_cloud
from proxnav.formats.ply import write_ply
from proxnav.geometry.raycast import import_open3d

MAP = np.array([500_000.0, 5_400_000.0, 300.0])
randoms = st.integers(0, 2**32).map(np.random.default_rng)
marks = st.sampled_from([" .", "\t.", ",.", ";,", ";.", "\t,", " ,"])
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
newlines = st.sampled_from(["\n", "\r\n", "\r"])
titles = st.sampled_from(["", "Relevé du banc\n\n", "# scan 12, 20 °C\n"])


def cloud(random, misses=True):
    points = random.normal(size=(random.integers(5, 60), 3)) * 10
    points[::3] = points[0]  # Repeats, for the compressors.
    if misses:
        points[1], points[2, 1] = np.nan, np.inf
    return points


def hits(points):
    return points[np.isfinite(points).all(axis=1)]


@pytest.mark.parametrize("layout", ["bare", "named", "counted"])
@given(random=randoms, marks=marks, encoding=encodings, newline=newlines, title=titles)
def test_text_as_people_save_it(tmp_path, layout, random, marks, encoding, newline, title):
    points = cloud(random) + MAP
    rows = [[repr(value).replace(".", marks[1]) for value in row] for row in points.tolist()]
    if layout == "named":
        rows = [["id", "Z (m)", "x_m", '"Y"', "normal_x"]] + [
            ["P1", z, x, y, "0"] for x, y, z in rows
        ]
    elif layout == "counted":
        rows = [[*row, "-7", "255", "0", "0"] for row in rows]
        rows = [["2"], *rows[:2], [str(len(rows) - 2)], *rows[2:]]
    text = title + "".join(marks[0].join(row) + "\n" for row in rows)
    path = tmp_path / {"bare": "é 1.XYZ", "named": "a.csv", "counted": "a.pts"}[layout]
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    assert_array_equal(read_cloud(path), hits(points))


@pytest.mark.parametrize(
    "text",
    [
        ",x,y,z\n0,1.5,-2,3\n1,,,\n",
        "//X,Y,Z,Intensity\n1\n1.5,-2,3,9\n",
        'x;y;z;note\nm;m;m;\n1,5;\u22122;3;"a; b"\n;;;\n',
        '"1,5","-2","3"\n',
        "y, x, z\n-2, 1.5, 3,\n",
        "elevation,Points:0,Points:1,z\n15,1.5,-2,3\n",
        "Northing Easting Height\n-2 1.5 3\n",
    ],
)
def test_tables_as_other_programs_write_them(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert read_cloud(tmp_path / "a.csv").tolist() == [[1.5, -2, 3]]


@pytest.mark.parametrize(
    "text", [",0,1,2\n0,1.5,2,3\n", "0,1,2\n1.5,2,3\n", "//X Y Z Scalar field\n1.5 2 3 7\n"]
)
def test_the_titles_of_pandas_and_cloudcompare(tmp_path, text):
    (tmp_path / "a.asc").write_text(text)
    assert read_cloud(tmp_path / "a.asc").tolist() == [[1.5, 2, 3]]


def pcd(points, encoding="binary", count=None):
    """With a field of two values before x, and padding after z."""
    kind, count = points.dtype.newbyteorder("<"), count or len(points)
    head = (
        f"# .PCD v0.7\nFIELDS ring x y z _\nSIZE 2{f' {kind.itemsize}' * 3} 1\nTYPE U F F F U\n"
        f"COUNT 2 1 1 1 3\nWIDTH {count}\nHEIGHT 1\nPOINTS {count}\nDATA {encoding}\n"
    )
    if encoding == "ascii":
        return (head + "".join(f"7 7 {x} {y} {z} 0 0 0\n" for x, y, z in points.tolist())).encode()
    records = np.zeros(len(points), [("ring", "<u2", 2), ("xyz", kind, 3), ("_", "u1", 3)])
    records["xyz"] = points
    return head.encode() + records.tobytes()


def write_compressed_pcd(path, points):
    open3d = import_open3d()
    theirs = open3d.t.geometry.PointCloud(open3d.core.Tensor(points))
    theirs.point.intensity = open3d.core.Tensor(np.ones((len(points), 1), np.float32))
    assert open3d.t.io.write_point_cloud(str(path), theirs, compressed=True)


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
@given(random=randoms, double=st.booleans())
def test_a_pcd_keeps_every_bit(tmp_path, encoding, random, double):
    points = cloud(random) + MAP if double else cloud(random).astype(np.float32)
    if encoding == "binary_compressed":
        write_compressed_pcd(tmp_path / "a.pcd", points)
    else:
        (tmp_path / "a.pcd").write_bytes(pcd(points, encoding))
    assert_array_equal(read_cloud(tmp_path / "a.pcd"), hits(points))


def write_las(path, points, point_format=6):
    header = laspy.LasHeader(point_format=point_format)
    header.offsets, header.scales = MAP, np.full(3, 1e-4)
    data = laspy.LasData(header)
    data.x, data.y, data.z = points.T
    data.write(path)


@given(randoms, st.sampled_from(["a.las", "a.laz"]), st.sampled_from([0, 3, 6, 7, 8]))
def test_las_keeps_map_coordinates_to_its_scale(tmp_path, random, name, point_format):
    points = cloud(random, misses=False) + MAP
    write_las(tmp_path / name, points, point_format)
    assert_allclose(read_cloud(tmp_path / name), points, rtol=0, atol=0.51e-4)


def kitti(points, more=1):
    return np.pad(points, [(0, 0), (0, more)], constant_values=0.5).astype("<f4").tobytes()


@given(randoms)
def test_kitti_and_ply_agree(tmp_path, random):
    points = cloud(random).astype(np.float32)
    (tmp_path / "a.bin").write_bytes(kitti(points))
    write_ply(tmp_path / "a.ply", points)
    for name in ("a.bin", "a.ply"):
        assert_array_equal(read_cloud(tmp_path / name), hits(points))


POINTS = np.random.default_rng(0).normal(size=(40, 3)).round(3)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    write_las(folder / "a.las", POINTS + MAP, 0)
    write_las(folder / "a.laz", POINTS + MAP)
    write_compressed_pcd(folder / "packed.pcd", POINTS)
    np.savetxt(folder / "a.pts", POINTS, "%.3f", header="40", comments="")
    made = {"a.pcd": pcd(POINTS), "text.pcd": pcd(POINTS, "ascii"), "a.bin": kitti(POINTS)}
    return made | {file.name: file.read_bytes() for file in folder.iterdir()}


COUNTED = ["a.las", "a.laz", "packed.pcd", "a.pcd", "text.pcd", "a.pts"]


@pytest.mark.parametrize("name", COUNTED)
def test_a_file_that_counts_its_points_is_refused_if_cut(tmp_path, sound, name):
    for length in range(0, len(sound[name]) - 8, 11):
        (tmp_path / name).write_bytes(sound[name][:length])
        with pytest.raises(InputError, match=name):
            read_cloud(tmp_path / name)


@pytest.mark.parametrize("name", [*COUNTED, "a.bin"])
@given(random=randoms)
def test_a_damaged_file_is_refused_or_gives_finite_points(tmp_path, sound, name, random):
    content = np.frombuffer(sound[name], np.uint8).copy()
    content[random.integers(len(content), size=2)] = random.choice(list(b'09-e,;" \n\0\xff'), 2)
    (tmp_path / name).write_bytes(content.tobytes())
    try:
        points = read_cloud(tmp_path / name)
    except InputError as error:
        assert name in str(error) and "\n" not in str(error)
    else:
        assert points.shape[1] == 3 and np.isfinite(points).all()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.e57", b"ASTM", "no known kind"),
        ("a.bin", kitti(POINTS, more=2), "not KITTI's records"),
        ("a.bin", kitti(POINTS, more=0), "not KITTI's records"),
        ("a.bin", kitti(POINTS)[:-1], "639 bytes"),
        ("a.pcd", pcd(POINTS, count=10**11), "40 of 100,000,000,000 points"),
        ("a.pcd", pcd(POINTS, count=39), "more than its header"),
        ("a.pcd", pcd(POINTS).replace(b" x y", b" u y"), "FIELDS"),
        ("a.pcd", pcd(POINTS[:0], "binary_compressed", 10**9) + bytes(8), "the limit"),
        ("a.csv", b"lat,lon,alt\n48.1,11.5,500\n", "title row 'lat,lon,alt'"),
        ("a.csv", b"x,y,z\n1,5,2,5,3,5\n", "each of the 6 columns"),
        ("a.csv", b"x,y,z\n1,5.5,2.5,3.5\n", "each of the 4 columns"),
        ("a.csv", b"1,5;2;3\n1.234;2;3\n", "line 2: .* decimal commas and points"),
        ("a.xyz", b"1 2 3\n4 5\n", "line 2: .* should be 3 numbers"),
        ("a.xyz", b"1 2 3x\n4 5 6\n", "line 1: '3x' is not a number"),
        ("a.xyz", b"1 5 5 5\n2 6 5 5\n3 5 7 5\n4 5 5 8\n", "or the points' numbers"),
        ("a.txt", b"Notes on the scans\n", "no rows"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_a_bad_cloud_is_refused_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_cloud(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "place", "message"),
    [("a.las", 100, "does not fit"), ("a.las", 107, "the limit"), ("a.laz", 247, "the limit")],
)
def test_a_huge_count_in_a_las_header_is_not_believed(tmp_path, sound, name, place, message):
    content = bytearray(sound[name])
    struct.pack_into("<I", content, place, 4_000_000_000)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_cloud(tmp_path / name)
