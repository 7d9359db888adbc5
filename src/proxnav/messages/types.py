"""Messages. Each holds exactly what its ROS twin can, so every runner sees the same numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose

NANOSECONDS = 1_000_000_000


def nanoseconds(seconds: float) -> int:
    """Stamps are whole nanoseconds, so that they compare exactly."""
    return round(seconds * NANOSECONDS)


@dataclass(frozen=True, eq=False)
class Message:
    """A ROS header: the stamp in nanoseconds, and the frame that the content is given in."""

    stamp: int
    frame: str


@dataclass(frozen=True, eq=False)
class Odometry(Message):
    """`nav_msgs/Odometry`: the pose of `child_frame` in `frame`, and its twist in its own axes.

    `pose_covariance` is of position and rotation, both in the axes of `frame`.
    """

    child_frame: str
    position: Array
    attitude_xyzw: Array
    velocity: Array
    rate: Array
    pose_covariance: Array = field(default_factory=lambda: np.zeros((6, 6)))
    twist_covariance: Array = field(default_factory=lambda: np.zeros((6, 6)))

    @property
    def pose(self) -> Pose:
        return Pose.from_xyzw(self.position, self.attitude_xyzw)

    @property
    def orbit(self) -> Array:
        """The position and the velocity, both in the axes of `frame`."""
        return np.append(self.position, self.pose.rotation @ self.velocity)


@dataclass(frozen=True, eq=False)
class PoseReading(Message):
    """`geometry_msgs/PoseWithCovarianceStamped`. A quaternion of all zeros: no reading.

    `covariance` is of position and rotation, both in the axes of `frame`.
    """

    position: Array
    attitude_xyzw: Array
    covariance: Array

    @classmethod
    def empty(cls, stamp: int, frame: str) -> "PoseReading":
        return cls(stamp, frame, np.zeros(3), np.zeros(4), np.zeros((6, 6)))

    @property
    def pose(self) -> Pose:
        return Pose.from_xyzw(self.position, self.attitude_xyzw)


@dataclass(frozen=True, eq=False)
class Imu(Message):
    """`sensor_msgs/Imu`: means over the interval that ends at the stamp.

    A quantity that is NaN is absent, and a covariance of zeros is not known.
    """

    rate: Array
    specific_force: Array
    rate_covariance: Array = field(default_factory=lambda: np.zeros((3, 3)))
    force_covariance: Array = field(default_factory=lambda: np.zeros((3, 3)))
    orientation_xyzw: Array = field(default_factory=lambda: np.zeros(4))
    """`frame` in `world`. All zeros: absent."""


@dataclass(frozen=True, eq=False)
class Attitude(Message):
    """`geometry_msgs/QuaternionStamped`: `base_link` in `frame`. All zeros: no reading."""

    xyzw: Array


@dataclass(frozen=True, eq=False)
class Vector(Message):
    """`geometry_msgs/Vector3Stamped`."""

    xyz: Array


@dataclass(frozen=True, eq=False)
class Cloud(Message):
    """`sensor_msgs/PointCloud2`: the returns alone, one a row, in float32 or float64."""

    points: Array


@dataclass(frozen=True, eq=False)
class Image(Message):
    """`sensor_msgs/Image`: rows of grey levels, in uint8 or uint16. No rows: no image."""

    pixels: np.ndarray


@dataclass(frozen=True, eq=False)
class CameraInfo(Message):
    """`sensor_msgs/CameraInfo`: a pinhole's 3 × 3 matrix K, and the lens's distortion.

    `distortion` is k1, k2, p1, p2 and k3, then perhaps k4 to k6. Empty: there is none.
    """

    columns: int
    rows: int
    matrix: Array
    distortion: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Table(Message):
    """`sensor_msgs/PointCloud2` with named float64 fields, for what has no standard type."""

    columns: Mapping[str, Array]

    @classmethod
    def of(cls, stamp: int, frame: str, **columns: ArrayLike) -> "Table":
        arrays = {name: np.array(column, float, ndmin=1) for name, column in columns.items()}
        return cls(stamp, frame, arrays)

    @classmethod
    def from_rows(cls, stamp: int, frame: str, names: str, rows: ArrayLike) -> "Table":
        """`names` has a word for each column."""
        fields = names.split()
        columns = np.array(rows, float).reshape(-1, len(fields)).T.copy()
        return cls(stamp, frame, dict(zip(fields, columns, strict=True)))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def stacked(self, *names: str) -> Array:
        """The named columns side by side."""
        return np.column_stack([self.columns[name] for name in names])


@dataclass(frozen=True, eq=False)
class Trajectory(Message):
    """`nav_msgs/Path`: stamped poses, one a row."""

    stamps: np.ndarray
    positions: Array
    attitudes_xyzw: Array


@dataclass(frozen=True, eq=False)
class Transform(Message):
    """`geometry_msgs/TransformStamped`: the pose of `child_frame` in `frame`."""

    child_frame: str
    translation: Array
    rotation_xyzw: Array

    @classmethod
    def of(cls, stamp: int, frame: str, child_frame: str, pose: Pose) -> "Transform":
        return cls(stamp, frame, child_frame, pose.translation, so3.to_xyzw(pose.rotation))

    @property
    def pose(self) -> Pose:
        return Pose.from_xyzw(self.translation, self.rotation_xyzw)


@dataclass(frozen=True, eq=False)
class Transforms(Message):
    """`tf2_msgs/TFMessage`. It has no header: the stamp is its latest transform's."""

    transforms: tuple[Transform, ...]
