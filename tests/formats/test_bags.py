import shutil
import sqlite3
import tracemalloc

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

import proxnav
from proxnav.formats import bag_writing
from proxnav.formats.bag_reading import open_bag
from proxnav.formats.bag_writing import BagWriter
from proxnav.formats.conversion import TYPES
from proxnav.messages import Cloud, Message, Odometry, topics
from proxnav.messages.frames import CLOCK

KIND = "sensor_msgs/msg/PointCloud2"
SCENARIO = {"sensors.lidar.mounting.position_m": [1.0, 2.0, 3.0]}


def payload(number, size=100_000):
    return b"\0\1\0\0" + np.random.default_rng(number).bytes(size)


def write(folder, numbers, plugin=StoragePlugin.MCAP, mode=CompressionMode.NONE):
    writer = Writer(folder, version=9, storage_plugin=plugin)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/cloud", KIND, typestore=TYPES)
        for number in numbers:
            writer.write(connection, number, payload(number))
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def read(path):
    with open_bag(path) as bag:
        rows = list(bag.rows(["/cloud"]))
    assert all(data == payload(number) for _, number, data in rows)
    return [number for _, number, _ in rows], bag.damaged_files


@pytest.mark.parametrize(
    ("plugin", "mode"),
    [(StoragePlugin.MCAP, mode) for mode in CompressionMode]
    + [(StoragePlugin.SQLITE3, CompressionMode[name]) for name in ("NONE", "FILE", "MESSAGE")],
)
def test_every_storage_reads_as_a_folder_and_as_a_bare_file(tmp_path, plugin, mode):
    name = write(tmp_path / "plain", range(5), plugin, mode).name
    folder = (tmp_path / "plain").rename(tmp_path / "a bag? 100% ü")
    assert read(folder) == read(folder / name) == (list(range(5)), 0)


def test_a_split_bag_with_no_metadata_reads_in_the_order_of_its_numbers(tmp_path):
    (tmp_path / "bag").mkdir()
    for part in (0, 2, 10):
        write(tmp_path / str(part), [part]).rename(tmp_path / "bag" / f"bag_{part}.mcap")
    (tmp_path / "bag" / "bag_11.mcap").touch()
    assert read(tmp_path / "bag") == ([0, 2, 10], 0)


@pytest.mark.parametrize(("mode", "whole"), [("NONE", 25), ("STORAGE", 22), ("FILE", 23)])
def test_a_cut_file_reads_up_to_the_cut(tmp_path, mode, whole):
    file = write(tmp_path / "bag", range(40), mode=CompressionMode[mode])
    file.write_bytes(file.read_bytes()[:2_550_000])
    numbers, damaged = read(tmp_path / "bag")
    assert (numbers, damaged) == (list(range(len(numbers))), 1)
    assert whole <= len(numbers) <= 25


def test_what_a_killed_recorder_left_in_its_write_ahead_log_is_read(tmp_path):
    file = write(tmp_path / "live", [0], StoragePlugin.SQLITE3)
    database = sqlite3.connect(file, isolation_level=None)
    database.execute("PRAGMA journal_mode=WAL")
    database.execute("INSERT INTO messages VALUES (2, 1, 1, ?)", [payload(1)])
    shutil.copytree(tmp_path / "live", tmp_path / "killed")
    database.close()
    assert read(tmp_path / "killed") == ([0, 1], 0)


@pytest.mark.parametrize("plugin", StoragePlugin)
def test_reading_holds_a_small_part_of_the_bag(tmp_path, plugin):
    size = write(tmp_path / "bag", range(400), plugin).stat().st_size
    tracemalloc.start()
    with open_bag(tmp_path / "bag") as bag:
        assert sum(1 for _ in bag.rows(["/cloud"])) == 400
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 5


def test_our_bag_holds_the_clock_and_the_frames_for_other_tools(tmp_path):
    writer = BagWriter(
        tmp_path / "bag", proxnav.load_scenario("asteroid_survey", SCENARIO).extrinsics()
    )
    level, still = np.array([0.0, 0.0, 0.0, 1.0]), np.zeros(3)
    writer.write(CLOCK, Message(60 * 10**9, ""))
    pose = Odometry(60 * 10**9, "world", "base_link", np.array([7.0, 8, 9]), level, still, still)
    writer.write(topics.ESTIMATE, pose)
    writer.close()
    with AnyReader([tmp_path / "bag"]) as reader:
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
        offered = {c.topic: c.ext.offered_qos_profiles[0].durability for c in reader.connections}
    assert last["/clock"].clock.sec == 60
    assert last["/tf"].transforms[0].transform.translation.y == 8.0
    fixed = {one.child_frame_id: one.transform for one in last["/tf_static"].transforms}
    assert fixed["lidar"].translation.z == 3.0
    assert (offered["/tf_static"].name, offered["/tf"].name) == ("TRANSIENT_LOCAL", "VOLATILE")

    metadata = yaml.safe_load((tmp_path / "bag" / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"]["custom_data"]["proxnav_format"] += "0"
    (tmp_path / "bag" / "metadata.yaml").write_text(yaml.dump(metadata))
    with pytest.raises(proxnav.InputError, match="format 10 is not 1"):
        read(tmp_path / "bag")


def test_a_recorder_that_is_never_closed_has_saved_all_but_its_last_moment(tmp_path, monkeypatch):
    monkeypatch.setattr(bag_writing, "_FLUSH_S", -1.0)
    writer = BagWriter(tmp_path / "live", proxnav.load_scenario("asteroid_survey").extrinsics())
    for stamp in range(4):
        writer.write(CLOCK, Message(stamp, ""))
        writer.write(topics.LIDAR, Cloud(stamp, "lidar", np.ones((1, 3))))
    shutil.copytree(tmp_path / "live", tmp_path / "killed")
    writer.close()
    with open_bag(tmp_path / "killed") as bag:
        assert [stamp for _, stamp, _ in bag.rows(["/lidar/points"])] == [0, 1, 2]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (None, "no such file"),
        (b"#ROSBAG V1.2\n", "not a bag"),
        (b"SQLite format 3\0" + bytes(200), "damaged"),
    ],
    ids=["missing", "another", "damaged"],
)
def test_what_is_not_a_bag_is_named(tmp_path, content, told):
    if content:
        (tmp_path / "flight.bag").write_bytes(content)
    with pytest.raises(proxnav.InputError, match=rf"flight\.bag.*{told}"):
        read(tmp_path / "flight.bag")
