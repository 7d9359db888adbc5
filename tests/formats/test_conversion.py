import dataclasses
import struct

import numpy as np
import pytest

from proxnav import messages
from proxnav.formats.conversion import TYPES, ConversionError, decode, encode
from proxnav.messages import topics
from proxnav.messages.frames import CLOCK

RANDOM = np.random.default_rng(0)
STAMP = 1_893_456_000_123_456_789
TURN = np.array([0.5, -0.5, 0.5, 0.5])


def draw(*shape):
    return RANDOM.normal(size=shape)


SAMPLES = {
    CLOCK: messages.Message(STAMP, ""),
    topics.ESTIMATE: messages.Odometry(
        STAMP, "world", "base_link", draw(3), TURN, draw(3), draw(3), draw(6, 6), draw(6, 6).T
    ),
    topics.POSE: messages.PoseReading(STAMP, "base_link", draw(3), TURN, draw(6, 6)),
    topics.IMU: messages.Imu(STAMP, "imu", draw(3), draw(3)),
    topics.STAR_TRACKER: messages.Attitude(STAMP, "world", TURN),
    topics.TORQUE: messages.Vector(STAMP, "base_link", draw(3)),
    topics.LIDAR: messages.Cloud(STAMP, "lidar", draw(5, 3).astype(np.float32)),
    topics.MAP: messages.Cloud(STAMP, "target", np.empty((0, 3))),
    topics.EDGES: messages.Table.of(STAMP, "", start=draw(4), end=[1, 2, np.nan, 4]),
    topics.KEYFRAMES: messages.Table.of(STAMP, "target", x=[], y=[]),
    topics.INNOVATIONS: messages.Table.of(STAMP, ""),
    topics.SMOOTHED: messages.Trajectory(
        STAMP, "world", np.array([STAMP - 1, STAMP]), draw(2, 3), np.array([TURN, -TURN])
    ),
    topics.MOUNTINGS: messages.Transforms(
        STAMP, "", (messages.Transform(STAMP, "base_link", "lidar", draw(3), TURN),)
    ),
}


@pytest.mark.parametrize("topic", SAMPLES, ids=lambda topic: topic.name)
def test_a_message_comes_back_bit_for_bit(topic):
    back = decode(topic, encode(topic, SAMPLES[topic]))
    np.testing.assert_equal(dataclasses.asdict(back), dataclasses.asdict(SAMPLES[topic]))
    assert topic.kind is not messages.Cloud or back.points.dtype == SAMPLES[topic].points.dtype


def test_ros_itself_reads_our_bytes_and_we_read_its():
    serialization = pytest.importorskip("rclpy.serialization")
    from nav_msgs.msg import Odometry

    ours = SAMPLES[topics.ESTIMATE]
    theirs = serialization.deserialize_message(encode(topics.ESTIMATE, ours), Odometry)
    assert (theirs.header.stamp.sec, theirs.header.stamp.nanosec) == (1_893_456_000, 123_456_789)
    assert (theirs.pose.pose.orientation.y, theirs.twist.twist.angular.z) == (-0.5, ours.rate[2])
    assert theirs.twist.covariance[1] == ours.twist_covariance[0, 1]
    back = decode(topics.ESTIMATE, serialization.serialize_message(theirs))
    np.testing.assert_equal(dataclasses.asdict(back), dataclasses.asdict(ours))


def driver_cloud(rows, code, order, row_padding=0, **changes):
    """Packed point by point: intensity, z, padding, x, y, padding."""
    size, datatype = struct.calcsize(code), {"f": 7, "d": 8}[code]
    point = struct.Struct(f"{order}H{code}3x2{code}5x")
    data = b"".join(
        b"".join(point.pack(7, z, x, y) for x, y, z in row) + b"\xff" * row_padding for row in rows
    )
    kinds = {name.rpartition("/")[2]: kind for name, kind in TYPES.types.items()}
    offsets = {"z": 2, "x": 5 + size, "y": 5 + 2 * size}
    fields = {
        "header": kinds["Header"](kinds["Time"](3, 0), "/lidar"),
        "height": len(rows),
        "width": len(rows[0]),
        "fields": [kinds["PointField"]("intensity", 0, 4, 1)]
        + [kinds["PointField"](name, offset, datatype, 1) for name, offset in offsets.items()],
        "is_bigendian": order == ">",
        "point_step": point.size,
        "row_step": len(data) // len(rows),
        "data": np.frombuffer(data, np.uint8),
        "is_dense": False,
    }
    twin = kinds["PointCloud2"](**fields | changes)
    return bytes(TYPES.serialize_cdr(twin, twin.__msgtype__, little_endian=order == "<"))


GRID = [[(1, 2, 3), (np.nan, 1, 1), (0, 0, 4)], [(0, 0, 0), (1, np.inf, 1), (5, 6, 7)]]


@pytest.mark.parametrize("code", "fd")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("rows", "padding"), [(GRID, 0), (GRID, 11), ([GRID[0] + GRID[1]], 0)])
def test_any_drivers_layout_gives_the_returns(code, order, rows, padding):
    cloud = decode(topics.LIDAR, driver_cloud(rows, code, order, padding))
    assert cloud.points.tolist() == [[1, 2, 3], [0, 0, 4], [5, 6, 7]]
    assert (cloud.points.dtype, cloud.frame) == (np.dtype(code), "lidar")


@pytest.mark.parametrize(
    ("payload", "told"),
    [
        (driver_cloud(GRID, "f", "<", height=2**31), "shorter than its layout"),
        (driver_cloud(GRID, "f", "<", point_step=4), "shorter than its layout"),
        (driver_cloud(GRID, "f", "<", fields=[]), "no numeric field 'x'"),
        (driver_cloud(GRID, "f", "<")[:40], "not a sensor_msgs/msg/PointCloud2"),
        (b"", "not a sensor_msgs/msg/PointCloud2"),
    ],
    ids=range(5),
)
def test_an_unsound_cloud_is_refused_with_the_reason(payload, told):
    with pytest.raises(ConversionError, match=told):
        decode(topics.LIDAR, payload)


def test_what_an_imu_marks_as_absent_is_no_reading():
    name = "sensor_msgs/msg/Imu"
    twin = TYPES.deserialize_cdr(encode(topics.IMU, SAMPLES[topics.IMU]), name)
    twin.linear_acceleration_covariance = np.full(9, -1.0)
    reading = decode(topics.IMU, bytes(TYPES.serialize_cdr(twin, name)))
    assert np.isnan(reading.specific_force).all()
    np.testing.assert_array_equal(reading.rate, SAMPLES[topics.IMU].rate)
