"""ROS 1 bags, and MCAP files that `rosbags` does not write."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1
from rosbags.typesys import Stores, get_typestore

from proxnav.formats.bag_reading import open_bag
from proxnav.formats.conversion import TYPES, decode, encode, ros_type
from proxnav.messages import Cloud, topics

NOETIC, KIND = get_typestore(Stores.ROS1_NOETIC), ros_type(topics.LIDAR)
FORMATS = rosbag1.Writer.CompressionFormat


def cloud(number):
    return Cloud(number, "lidar", np.random.default_rng(number).normal(size=(1 + number % 50, 3)))


def ros1_bytes(number):
    twin = TYPES.deserialize_cdr(encode(topics.LIDAR, cloud(number)), KIND)
    head = NOETIC.types["std_msgs/msg/Header"](7, twin.header.stamp, twin.header.frame_id)
    return bytes(NOETIC.serialize_ros1(replace(twin, header=head), KIND))


def write_ros1(path, numbers, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 2000
    if compression:
        writer.set_compression(compression)
    with writer:
        links = [writer.add_connection(name, KIND, typestore=NOETIC) for name in ("/even", "/odd")]
        for number in numbers:
            writer.write(links[number % 2], number, ros1_bytes(number))
    return path


def read(path, names):
    with open_bag(path) as bag:
        rows = list(bag.rows(names))
        assert set(bag.kinds.values()) <= {KIND} and bag.count(names) == len(rows)
    for _, number, payload in rows:
        np.testing.assert_array_equal(decode(topics.LIDAR, payload).points, cloud(number).points)
    return [number for _, number, _ in rows], bag


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 2**60), min_size=1, max_size=30, unique=True).map(sorted),
    st.sampled_from([None, FORMATS.BZ2, FORMATS.LZ4]),
    st.floats(0, 1),
)
def test_a_ros1_bag_reads_whole_and_up_to_any_cut(tmp_path_factory, numbers, compression, share):
    path = write_ros1(tmp_path_factory.mktemp("ros1") / "old.bag", numbers, compression)
    odd, bag = read(path, ["/odd"])
    assert odd == [number for number in numbers if number % 2]
    assert (bag.span, bag.damaged_files) == ((numbers[0], numbers[-1]), 0)
    content = path.read_bytes()
    path.write_bytes(content[: 4117 + int(share * (len(content) - 4117))])
    kept = read(path, ["/even", "/odd"])[0]
    assert kept == numbers[: len(kept)]


def test_a_ros1_bag_that_lost_its_index_loses_no_message(tmp_path):
    path = write_ros1(tmp_path / "old.bag", range(1, 40))
    path.write_bytes(path.read_bytes()[:-10])
    numbers, bag = read(path, ["/even", "/odd"])
    assert (numbers, bag.damaged_files) == (list(range(1, 40)), 1)


def text(*words):
    return b"".join(struct.pack("<I", len(word)) + word.encode() for word in words)


def record(code, body):
    return struct.pack("<BQ", code, len(body)) + body


@pytest.mark.parametrize("version", [1, 2])
def test_mcap_with_a_chunk_index_and_no_message_index(tmp_path, version):
    name, encoding = (KIND, "cdr") if version == 2 else (KIND.replace("/msg", ""), "ros1")
    known = record(3, b"\1\0" + text(name, f"ros{version}msg", ""))
    known += record(4, b"\1\0\1\0" + text("/cloud", encoding, ""))
    payload = ros1_bytes if version == 1 else lambda number: encode(topics.LIDAR, cloud(number))
    inner = known + b"".join(
        record(5, struct.pack("<HIQQ", 1, 0, n, n) + payload(n)) for n in (3, 4)
    )
    size = struct.pack("<Q", len(inner))
    chunk = record(6, struct.pack("<QQ", 3, 4) + size + bytes(8) + size + inner)
    magic = b"\x89MCAP0\r\n"
    head = magic + record(1, text(f"ros{version}", ""))
    data = head + chunk + record(15, bytes(4))
    index = record(8, struct.pack("<QQQQ", 3, 4, len(head), len(chunk)) + bytes(16) + 2 * size)
    totals = record(11, struct.pack("<QHIIIIQQIHQ", 2, 1, 1, 0, 0, 1, 3, 4, 10, 1, 2))
    footer = record(2, struct.pack("<QQI", len(data), 0, 0))
    (tmp_path / "bare.mcap").write_bytes(data + known + index + totals + footer + magic)
    assert read(tmp_path / "bare.mcap", ["/cloud"])[0] == [3, 4]
