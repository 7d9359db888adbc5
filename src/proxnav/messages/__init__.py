"""What flows between components: small frozen messages, and the topics that carry them."""

from proxnav.messages.types import (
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
    nanoseconds,
)

__all__ = [
    "NANOSECONDS",
    "Attitude",
    "CameraInfo",
    "Cloud",
    "Image",
    "Imu",
    "Message",
    "Odometry",
    "PoseReading",
    "Table",
    "Trajectory",
    "Transform",
    "Transforms",
    "Vector",
    "nanoseconds",
]
