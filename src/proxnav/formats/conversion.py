"""Our messages to and from serialised ROS messages. Bags and rclpy both carry these bytes.

A new kind of message needs a writer, a reader and a row in `_TWINS`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from rosbags.typesys import Stores, get_typestore

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.formats import images, point_clouds
from proxnav.messages import (
    NANOSECONDS,
    Attitude,
    CameraInfo,
    Cloud,
    Image,
    Imu,
    Message,
    Odometry,
    PoseReading,
    Table,
    Trajectory,
    Transform,
    Transforms,
    Vector,
)

TYPES = get_typestore(Stores.ROS2_JAZZY)
_CLASSES: dict[str, Any] = {
    name.rpartition("/")[2]: kind
    for name, kind in TYPES.types.items()
    if name.startswith(("builtin_interfaces/", "std_msgs/", "geometry_msgs/", "sensor_msgs/"))
}
_ABSENT = np.array([-1.0, *[0.0] * 8])
"""The covariance with which an IMU marks a quantity that it does not measure."""


@dataclass(frozen=True, eq=False)
class DepthImage(Message):
    """Rows of depths along the boresight, in metres. NaN: no return."""

    depths: Array


class ConversionError(ValueError):
    """Bytes that do not hold a sound message of the topic's type."""


def ros_type(topic: AnyTopic, message: Message | None = None) -> str:
    """The name of the ROS type of the topic, or of a message on it: `sensor_msgs/msg/Imu`."""
    return _twin_of(topic, message).name


def readable_types(topic: AnyTopic, adapted: bool = True) -> list[str]:
    """Its own ROS type, and then the others that a driver may publish in its place.

    Some are of use only if they will be `adapted`: see `runtime.drivers`.
    """
    others = _STAND_INS.get(topic.kind, ())
    return [ros_type(topic), *(name for name in others if adapted or name in _POSES)]


def encode(topic: AnyTopic, message: Message) -> bytes:
    name, write, _ = _twin_of(topic, message)
    twin = TYPES.types[name](**write(message))
    return bytes(TYPES.serialize_cdr(twin, name, little_endian=True))


def _twin_of(topic: AnyTopic, message: Message | None) -> "_Twin":
    """What still has to be adapted keeps its own type."""
    return _TWINS[type(message) if isinstance(message, Imu | DepthImage | Odometry) else topic.kind]


def decode(topic: AnyTopic, payload: bytes, kind: str | None = None) -> Message:
    """`kind` is one of `readable_types`."""
    name, _, read = _TWINS[topic.kind]
    if kind not in (None, name):
        name, read = str(kind), _STAND_INS[topic.kind][str(kind)]
    try:
        twin = TYPES.deserialize_cdr(payload, name)
    except Exception:  # The generated parser raises whatever the damage leads it to.
        raise ConversionError(f"it is not a {name}") from None
    try:
        return read(twin)
    except ValueError as error:
        raise ConversionError(str(error)) from None


def header_of(payload: bytes, kind: str) -> Message | None:
    """The stamp and the frame of a message of any standard type that has them."""
    with suppress(Exception):  # As in `decode`.
        return Message(*_head(TYPES.deserialize_cdr(payload, kind)))
    return None


def _new(kind: str, *fields: Any) -> Any:
    return _CLASSES[kind](*fields)


def _time(stamp: int) -> Any:
    return _new("Time", *divmod(int(stamp), NANOSECONDS))


def _header(stamp: int, frame: str) -> Any:
    return _new("Header", _time(stamp), frame)


def _stamped(message: Message, **fields: Any) -> dict[str, Any]:
    return {"header": _header(message.stamp, message.frame), **fields}


def _pose(position: Array, attitude_xyzw: Array) -> Any:
    return _new("Pose", _new("Point", *position), _new("Quaternion", *attitude_xyzw))


def _flat(covariance: Array) -> Array:
    return np.ascontiguousarray(covariance, np.float64).ravel()


def _stamp(time: Any) -> int:
    return int(time.sec * NANOSECONDS + time.nanosec)


def _head(twin: Any) -> tuple[int, str]:
    return _stamp(twin.header.stamp), twin.header.frame_id.lstrip("/")


def _xyz(vector: Any) -> Array:
    return np.array([vector.x, vector.y, vector.z])


def _xyzw(quaternion: Any) -> Array:
    return np.array([quaternion.x, quaternion.y, quaternion.z, quaternion.w])


def _rotation(quaternion: Any) -> Array:
    xyzw = _xyzw(quaternion)
    if not (np.isfinite(xyzw).all() and xyzw.any()):
        raise ValueError("its quaternion is not a rotation")
    return xyzw


def _write_odometry(message: Odometry) -> dict[str, Any]:
    pose = _pose(message.position, message.attitude_xyzw)
    twist = _new("Twist", _new("Vector3", *message.velocity), _new("Vector3", *message.rate))
    return _stamped(
        message,
        child_frame_id=message.child_frame,
        pose=_new("PoseWithCovariance", pose, _flat(message.pose_covariance)),
        twist=_new("TwistWithCovariance", twist, _flat(message.twist_covariance)),
    )


def _read_odometry(twin: Any) -> Odometry:
    pose, twist = twin.pose.pose, twin.twist.twist
    return Odometry(
        *_head(twin),
        twin.child_frame_id.lstrip("/"),
        _xyz(pose.position),
        _rotation(pose.orientation),
        _xyz(twist.linear),
        _xyz(twist.angular),
        np.array(twin.pose.covariance, float).reshape(6, 6),
        np.array(twin.twist.covariance, float).reshape(6, 6),
    )


def _write_pose(message: PoseReading) -> dict[str, Any]:
    pose = _pose(message.position, message.attitude_xyzw)
    return _stamped(message, pose=_new("PoseWithCovariance", pose, _flat(message.covariance)))


def _read_pose(twin: Any) -> PoseReading:
    pose, covariance = twin.pose.pose, np.array(twin.pose.covariance, float).reshape(6, 6)
    return PoseReading(*_head(twin), _xyz(pose.position), _xyzw(pose.orientation), covariance)


def _write_imu(message: Imu) -> dict[str, Any]:
    def stated(name: str, vector: Array, covariance: Array) -> dict[str, Any]:
        if np.isnan(vector).all():
            vector, covariance = np.zeros(3), _ABSENT
        return {name: _new("Vector3", *vector), f"{name}_covariance": _flat(covariance)}

    oriented = message.orientation_xyzw.any()
    return _stamped(
        message,
        orientation=_new("Quaternion", *(message.orientation_xyzw if oriented else np.eye(4)[3])),
        orientation_covariance=np.zeros(9) if oriented else _ABSENT,
        **stated("angular_velocity", message.rate, message.rate_covariance),
        **stated("linear_acceleration", message.specific_force, message.force_covariance),
    )


def _read_imu(twin: Any) -> Imu:
    def measured(vector: Any, covariance: Array) -> tuple[Array, Array]:
        if covariance[0] == _ABSENT[0]:
            return np.full(3, np.nan), np.zeros((3, 3))
        return _xyz(vector), np.array(covariance, float).reshape(3, 3)

    rate = measured(twin.angular_velocity, twin.angular_velocity_covariance)
    force = measured(twin.linear_acceleration, twin.linear_acceleration_covariance)
    absent = twin.orientation_covariance[0] == _ABSENT[0]
    orientation = np.zeros(4) if absent else _xyzw(twin.orientation)
    return Imu(*_head(twin), rate[0], force[0], rate[1], force[1], orientation)


def _bare_pose(twin: Any) -> Any:
    return getattr(twin.pose, "pose", twin.pose)


def _pose_as_odometry(twin: Any) -> Odometry:
    pose, unknown = _bare_pose(twin), np.full(3, np.nan)
    return Odometry(
        *_head(twin), "", _xyz(pose.position), _rotation(pose.orientation), unknown, unknown
    )


def _pose_as_reading(twin: Any) -> PoseReading:
    pose = twin.pose
    return PoseReading(*_head(twin), _xyz(pose.position), _xyzw(pose.orientation), np.zeros((6, 6)))


def _write_cloud(message: Cloud) -> dict[str, Any]:
    dtype = np.float32 if message.points.dtype == np.float32 else np.float64
    columns = dict(zip("xyz", message.points.reshape(-1, 3).T, strict=True))
    return _stamped(message, **point_clouds.pack(columns, dtype, _CLASSES["PointField"]))


def _write_image(message: Image) -> dict[str, Any]:
    return _stamped(message, **images.pack(message.pixels))


def _write_camera(message: CameraInfo) -> dict[str, Any]:
    lens = message.distortion if len(message.distortion) else np.zeros(5)
    return _stamped(
        message,
        height=message.rows,
        width=message.columns,
        distortion_model="plumb_bob" if len(lens) == 5 else "rational_polynomial",
        d=_flat(lens),
        k=_flat(message.matrix),
        r=_flat(np.eye(3)),
        p=_flat(np.column_stack([message.matrix, np.zeros(3)])),
        binning_x=0,
        binning_y=0,
        roi=_new("RegionOfInterest", 0, 0, 0, 0, False),
    )


def _read_camera(twin: Any) -> CameraInfo:
    stamp, frame = _head(twin)
    columns, rows, matrix, distortion = images.calibration(twin)
    return CameraInfo(stamp, frame, columns, rows, matrix, distortion)


def _write_table(message: Table) -> dict[str, Any]:
    fields = point_clouds.pack(message.columns, np.float64, _CLASSES["PointField"])
    return _stamped(message, **fields)


def _read_table(twin: Any) -> Table:
    names = [field.name for field in twin.fields]
    return Table(*_head(twin), {n: point_clouds.column(twin, n).astype(float) for n in names})


def _write_trajectory(message: Trajectory) -> dict[str, Any]:
    rows = zip(message.stamps, message.positions, message.attitudes_xyzw, strict=True)
    poses = [_new("PoseStamped", _header(t, message.frame), _pose(p, q)) for t, p, q in rows]
    return _stamped(message, poses=poses)


def _read_trajectory(twin: Any) -> Trajectory:
    return Trajectory(
        *_head(twin),
        np.array([_stamp(row.header.stamp) for row in twin.poses], np.int64),
        np.reshape([_xyz(row.pose.position) for row in twin.poses], (-1, 3)),
        np.reshape([_rotation(row.pose.orientation) for row in twin.poses], (-1, 4)),
    )


def _write_transforms(message: Transforms) -> dict[str, Any]:
    def twin(one: Transform) -> Any:
        parts = _new("Vector3", *one.translation), _new("Quaternion", *one.rotation_xyzw)
        header = _header(one.stamp, one.frame)
        return _new("TransformStamped", header, one.child_frame, _new("Transform", *parts))

    return {"transforms": [twin(one) for one in message.transforms]}


def _read_transforms(twin: Any) -> Transforms:
    transforms = tuple(
        Transform(
            *_head(one),
            one.child_frame_id.lstrip("/"),
            _xyz(one.transform.translation),
            _rotation(one.transform.rotation),
        )
        for one in twin.transforms
    )
    return Transforms(max((one.stamp for one in transforms), default=0), "", transforms)


class _Twin(NamedTuple):
    name: str
    write: Callable[[Any], dict[str, Any]]
    read: Callable[[Any], Message]


_TWINS: dict[type[Message], _Twin] = {
    Message: _Twin(
        "rosgraph_msgs/msg/Clock",
        lambda message: {"clock": _time(message.stamp)},
        lambda twin: Message(_stamp(twin.clock), ""),
    ),
    Attitude: _Twin(
        "geometry_msgs/msg/QuaternionStamped",
        lambda message: _stamped(message, quaternion=_new("Quaternion", *message.xyzw)),
        lambda twin: Attitude(*_head(twin), _xyzw(twin.quaternion)),
    ),
    Vector: _Twin(
        "geometry_msgs/msg/Vector3Stamped",
        lambda message: _stamped(message, vector=_new("Vector3", *message.xyz)),
        lambda twin: Vector(*_head(twin), _xyz(twin.vector)),
    ),
    Cloud: _Twin(
        "sensor_msgs/msg/PointCloud2",
        _write_cloud,
        lambda twin: Cloud(*_head(twin), point_clouds.returns(twin)),
    ),
    Image: _Twin(
        "sensor_msgs/msg/Image", _write_image, lambda twin: Image(*_head(twin), images.grey(twin))
    ),
    DepthImage: _Twin(
        "sensor_msgs/msg/Image",
        lambda message: _stamped(message, **images.pack_depths(message.depths)),
        lambda twin: DepthImage(*_head(twin), images.depths(twin)),
    ),
    CameraInfo: _Twin("sensor_msgs/msg/CameraInfo", _write_camera, _read_camera),
    Table: _Twin("sensor_msgs/msg/PointCloud2", _write_table, _read_table),
    Odometry: _Twin("nav_msgs/msg/Odometry", _write_odometry, _read_odometry),
    PoseReading: _Twin("geometry_msgs/msg/PoseWithCovarianceStamped", _write_pose, _read_pose),
    Imu: _Twin("sensor_msgs/msg/Imu", _write_imu, _read_imu),
    Trajectory: _Twin("nav_msgs/msg/Path", _write_trajectory, _read_trajectory),
    Transforms: _Twin("tf2_msgs/msg/TFMessage", _write_transforms, _read_transforms),
}
_POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
_STAND_INS: dict[type[Message], dict[str, Callable[[Any], Message]]] = {
    Attitude: {
        **dict.fromkeys(
            _POSES, lambda twin: Attitude(*_head(twin), _xyzw(_bare_pose(twin).orientation))
        ),
        "nav_msgs/msg/Odometry": _read_odometry,
        "sensor_msgs/msg/Imu": _read_imu,
    },
    Odometry: dict.fromkeys(_POSES, _pose_as_odometry),
    PoseReading: {_POSES[0]: _pose_as_reading},
    Cloud: {"sensor_msgs/msg/Image": _TWINS[DepthImage].read},
}
