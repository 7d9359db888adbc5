"""A LIDAR as a plain rclpy program, which imports nothing of proxnav. Your driver goes here.

    proxnav launch asteroid_survey --without lidar
    ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST python examples/outside_lidar.py

It scans a rubble pile of its own, made of spheres, from the simulator's true pose. In lockstep it
must answer each tick with a cloud of that stamp, so it answers each pair of truth messages.
"""

from contextlib import suppress

import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2, PointField

PIXELS, FOV_DEG = 128, 9.0


def rubble_pile():
    """Centres and radii: a core of 150 m, with boulders half sunk in it."""
    random = np.random.default_rng(0)
    centres = random.normal(size=(300, 3))
    centres *= 140.0 / np.linalg.norm(centres, axis=1, keepdims=True)
    return np.vstack([np.zeros(3), centres]), np.append(150.0, random.uniform(15.0, 35.0, 300))


def pinhole_rays():
    across = np.tan(np.radians(FOV_DEG / 2)) * np.linspace(1.0, -1.0, PIXELS)
    y, z = np.meshgrid(across, across)
    rays = np.column_stack([np.ones(y.size), y.ravel(), z.ravel()])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def ranges(rays, centres, radii):
    """How far each ray from the origin goes. NaN where it misses."""
    nearest = np.full(len(rays), np.nan)
    for centre, radius in zip(centres, radii, strict=True):
        along = rays @ centre
        with np.errstate(invalid="ignore"):
            nearest = np.fmin(nearest, along - np.sqrt(radius**2 - centre @ centre + along**2))
    return nearest


def pose_of(odometry):
    p, q = odometry.pose.pose.position, odometry.pose.pose.orientation
    return Rotation.from_quat([q.x, q.y, q.z, q.w]), np.array([p.x, p.y, p.z])


class Lidar(Node):
    def __init__(self):
        super().__init__("lidar")
        self.rays, (self.centres, self.radii) = pinhole_rays(), rubble_pile()
        self.latest = {}
        for topic in ("truth/odometry", "truth/target"):
            self.create_subscription(Odometry, topic, self.hear, 10)
        self.publisher = self.create_publisher(PointCloud2, "lidar/points", 10)
        self.answer = None
        self.create_timer(1.0, self.repeat_first_answer)

    def repeat_first_answer(self):
        """It may have gone out before DDS had matched every reader, and lockstep needs them all."""
        if self.answer and self.answer.header.stamp == Time():
            self.publisher.publish(self.answer)

    def hear(self, odometry):
        self.latest[odometry.child_frame_id] = odometry
        body, target = self.latest.get("truth/base_link"), self.latest.get("truth/target")
        if body and target and body.header.stamp == target.header.stamp:
            self.scan(body, target)

    def scan(self, body, target):
        (world_from_lidar, position), (world_from_target, _) = pose_of(body), pose_of(target)
        centres = world_from_lidar.inv().apply(world_from_target.apply(self.centres) - position)
        points = self.rays * ranges(self.rays, centres, self.radii)[:, None]

        cloud = PointCloud2(height=PIXELS, width=PIXELS, point_step=12, row_step=12 * PIXELS)
        cloud.header.stamp, cloud.header.frame_id = body.header.stamp, "lidar"
        cloud.fields = [
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate("xyz")
        ]
        cloud.data.frombytes(points.astype("<f4").tobytes())
        self.answer = cloud
        self.publisher.publish(cloud)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Lidar())
