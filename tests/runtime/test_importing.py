import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import proxnav
from proxnav.formats.bag_reading import open_bag
from proxnav.formats.conversion import decode
from proxnav.formats.image_files import read_camera_matrix, read_image
from proxnav.formats.ply import write_ply
from proxnav.formats.sensor_tables import open_table
from proxnav.messages import topics
from proxnav.runtime.importing.bag import Options, import_folder

SECOND = 10**9
POINTS = np.random.default_rng(0).normal(size=(200, 3)).astype(np.float32)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


def imported(folder, topic, **options):
    notes = import_folder(folder, folder.parent / "bag", Options(**options), overwrite=True)
    with open_bag(folder.parent / "bag") as bag:
        return [decode(topic, row[2]) for row in bag.rows([f"/{topic.name}"])], "\n".join(notes)


@pytest.mark.parametrize(
    ("names", "table", "seconds"),
    [
        (("scan_9", "scan_10"), None, [0, 0.1]),
        (("1305031102.5", "1305031103.25"), None, [1305031102.5, 1305031103.25]),
        (("1403636579000000000", "1403636580000000000"), None, [1403636579, 1403636580]),
        (("1700000000_500000000", "1700000001_000000000"), None, [1700000000.5, 1700000001]),
        (("1700000000.62500000", "1700000000.500000000"), None, [1700000000.0625, 1700000000.5]),
        (("a_20180710_060508", "a_20180710_060852"), None, [1531202708, 1531202932]),
        (("000000", "000001"), "0.000000e+00\n1.5e+00\n", [0, 1.5]),
        (("0", "1"), "2011-09-26 13:02:25.5\n2011-09-26 13:02:26\n", [1317042145.5, 1317042146]),
        (("0", "1"), "# t file\n7 old/0.ply\n8 x/2.ply\n9 old/1.ply\n", [7, 9]),
        (("0", "1"), "name;t [ms]\n0.ply;1500,5\n1.ply;2000\n", [1.5005, 2]),
        (("0", "1"), "4 0 0 0 0 0 0 1\n6 1 0 0 0 0 0 1\n", [4, 6]),
    ],
)
def test_clouds_take_their_times_from_names_or_a_table(folder, names, table, seconds):
    for number, name in enumerate(names):
        write_ply(folder / f"{name}.ply", POINTS + number)
    write_ply(folder / "model.ply", POINTS)
    if table:
        (folder / "times.txt").write_text(table)
    clouds, notes = imported(folder, topics.LIDAR, scale=0.5)
    assert [cloud.stamp / SECOND for cloud in clouds] == seconds
    np.testing.assert_array_equal(clouds[1].points, (POINTS + 1) / 2)
    assert notes.endswith(f"Left out: {folder / 'model.ply'}")


def test_depth_images_become_clouds_and_others_stay_images(folder):
    depths = np.array([[0, 2000, 65_535], [1000, 0, 4000]], np.uint16)
    for kind, pixels in (("depth", depths), ("rgb", np.full((2, 3, 3), 77, np.uint8))):
        (folder / kind).mkdir()
        for number in range(2):
            Image.fromarray(pixels).save(folder / kind / f"{number}.png")
    with pytest.raises(proxnav.InputError, match=r"K\.txt"):
        imported(folder, topics.LIDAR)
    (folder / "K.txt").write_text("2 0 1\n0 4 0\n0 0 1\n")
    optical = np.array([[0, 0, 2], [-0.5, 0.25, 1], [2, 1, 4]])
    np.testing.assert_allclose(imported(folder, topics.LIDAR)[0][0].points, optical, 1e-6)
    forward = imported(folder, topics.LIDAR, x_forward=True, scale=0.002)[0][0]
    np.testing.assert_allclose(forward.points, 2 * optical[:, [2, 0, 1]] * [1, -1, -1], 1e-6)
    assert (imported(folder, topics.IMAGE)[0][1].pixels == 77).all()
    assert imported(folder, topics.CAMERA_INFO)[0][1].matrix[1, 1] == 4


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.lists(st.floats(-900, 900), min_size=6, max_size=6), min_size=1, max_size=4),
    st.permutations(range(7)),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "#", "Zürich, run 3\n\n"]),
)
def test_a_table_reads_as_people_save_it(tmp_path_factory, rows, order, mark, code, end, above):
    titles = ["timestamp [ns]", *(f"gyro_{a} [deg/s]" for a in "xyz"), *(f"a{a}" for a in "xyz")]
    cells = [titles, *([str(10**18 + i), *map(repr, row)] for i, row in enumerate(rows))]
    lines = [mark.join(row[i] for i in order) for row in cells]
    text = above + "\n".join(line.replace(".", ",") if mark == ";" else line for line in lines)
    (path := tmp_path_factory.mktemp("table") / "imu.csv").write_text(text, code, newline=end)
    messages = list(open_table(path).messages())
    assert [m.stamp - 10**18 for m in messages] == list(range(len(rows)))
    found = [[*np.degrees(m.rate), *m.specific_force] for m in messages]
    np.testing.assert_allclose(found, rows, 1e-12, 1e-300)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from([("u1", "png"), ("u2", "png"), ("u2", "tif"), ("u2", "pgm"), ("f4", "tif")]),
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
)
def test_an_image_reads_back_and_a_cut_one_is_refused(tmp_path_factory, kind, shape):
    pixels = np.random.default_rng(0).integers(0, 65_536, shape).astype(kind[0])
    Image.fromarray(pixels).save(path := tmp_path_factory.mktemp("image") / f"a.{kind[1]}")
    np.testing.assert_array_equal(read_image(path), pixels, strict=True)
    path.write_bytes(path.read_bytes()[:9])
    with pytest.raises(proxnav.InputError, match="as an image"):
        read_image(path)


@pytest.mark.parametrize(
    ("titles", "row"),
    [
        (
            "Time (s),Gyroscope X (deg/s),Gyroscope Y (deg/s),Gyroscope Z (deg/s)",
            "1700000000,0,0,180",
        ),
        ("timestamp,gx_dps,gy_dps,gz_dps", "1700000000000,0,0,180"),
        ("#timestamp,ang_vel_x,ang_vel_y,ang_vel_z", f"1700000000000000000,0,0,{np.pi}"),
        (
            "%time,field.header.stamp," + ",".join(f"field.angular_velocity.{a}" for a in "xyz"),
            f"1700000000500000000,1700000000000000000,0,0,{np.pi}",
        ),
    ],
)
def test_a_gyro_s_table_as_other_programs_write_it(folder, titles, row):
    (folder / "imu.csv").write_text(f"{titles}\n{row}\n")
    (imu,), notes = imported(folder, topics.IMU)
    assert imu.stamp == 1_700_000_000 * SECOND and imu.rate == pytest.approx([0, 0, np.pi])
    assert notes.startswith("/imu/data: rates, ")


def test_a_gyro_s_table_and_an_accelerometer_s_are_joined(folder):
    (folder / "accel.csv").write_text("t,ax,ay,az\n1,0,0,9\n2.5,0,0,10\n")
    (folder / "gyro.csv").write_text("t,wx,wy,wz\n1,1,0,0\n2,2,0,0\n3,3,0,0\n")
    (folder / "places.csv").write_text("t,x,y,z\n1,7,8,9\n")
    messages, notes = imported(folder, topics.IMU)
    assert [(m.rate[0], m.specific_force[2]) for m in messages] == [(1, 9), (2, 9), (3, 10)]
    assert "places.csv has no attitudes" in notes and "Left out" not in notes


def test_a_matrix_for_another_size_of_image_is_warned_of(folder):
    Image.fromarray(np.ones((24, 32), np.uint16)).save(folder / "0.png")
    (folder / "intrinsic_depth.txt").write_text("58 0 32 0\n0 58 24 0\n0 0 1 0\n0 0 0 1\n")
    with pytest.warns(UserWarning, match=r"\(32, 24\), is far from the middle"):
        imported(folder, topics.LIDAR)


def test_a_transposed_matrix_is_refused(tmp_path):
    (tmp_path / "K.txt").write_text("585 0 0\n0 585 0\n320 240 1\n")
    with pytest.raises(proxnav.InputError, match="fx 0 cx"):
        read_camera_matrix(tmp_path / "K.txt")


def test_each_kind_of_table_goes_to_its_topic(folder):
    (folder / "stars.csv").write_text("t,qw,qx,qy,qz\n1,0.8,0,0.6,0\n2,,,,\n")
    (folder / "tracks.csv").write_text("t,id,u,v\n1,5,10,20\n1,6,11,21\n2,5,12,22\n")
    (folder / "gyro.csv").write_text("t,wx,wy,wz\n1,0.1,0.2,0.3\n")
    (folder / "sun.csv").write_text("t,sun_x,sun_y,sun_z\n1,0,0,1\n")
    (folder / "truth.csv").write_text("t,x,y,z,qx,qy,qz,qw\n1,7,8,9,0,0,0,1\n")
    stars = imported(folder, topics.STAR_TRACKER)[0]
    assert [star.xyzw.tolist() for star in stars] == [[0, 0.6, 0, 0.8], [0, 0, 0, 0]]
    assert [table.columns["id"].tolist() for table in imported(folder, topics.FEATURES)[0]] == [
        [5, 6],
        [5],
    ]
    assert np.isnan(imported(folder, topics.IMU)[0][0].specific_force).all()
    assert imported(folder, topics.SUN)[0][0].xyz[2] == 1
    assert imported(folder, topics.TRUTH)[0][0].position.tolist() == [7, 8, 9]


@pytest.mark.parametrize(
    ("table", "told"),
    [
        ("t,wx,wy,wz\n2,0,0,0\n1,0,0,0\n", "line 3: its time goes back"),
        ("t,wx,wy,wz\n1,0,0,0\n#REF!,0,0,0\n", "line 3: '#REF!' is not a number"),
        ("t,wx,wy\n1,0,0\n", "line 1: it should have one column for wz"),
        ("t,wx [rpm],wy,wz\n1,0,0,0\n", "line 1: wx is in 'rpm'"),
        ("t,wx,wy,wz\n36579000000000,0,0,0\n", "line 2: .*t_ns"),
    ],
)
def test_a_bad_table_is_named_and_the_old_bag_is_kept(folder, table, told):
    write_ply(folder / "0.ply", POINTS)
    imported(folder, topics.LIDAR)
    before = (folder.parent / "bag" / "bag.mcap").read_bytes()
    (folder / "imu.csv").write_text(table)
    with pytest.raises(proxnav.InputError, match=rf"imu\.csv, {told}"):
        imported(folder, topics.IMU)
    assert (folder.parent / "bag" / "bag.mcap").read_bytes() == before
    assert sorted(path.name for path in folder.parent.iterdir()) == ["bag", "data"]


def test_it_never_replaces_what_is_not_a_bag(folder):
    write_ply(folder / "0.ply", POINTS)
    with pytest.raises(proxnav.InputError, match="not a bag"):
        import_folder(folder, folder, Options(), overwrite=True)


def test_ten_times_the_files_need_no_more_memory(folder):
    def peak(count):
        for number in range(count):
            np.ones((20_000, 4), "<f4").tofile(folder / f"{number}.bin")
        tracemalloc.start()
        import_folder(folder, folder.parent / str(count), Options())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(20) * 1.2 > peak(200)
