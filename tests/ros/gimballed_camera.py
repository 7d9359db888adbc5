"""The example's LIDAR as a depth camera, on a gimbal that rolls and says so on `tf`."""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.executors import ExternalShutdownException
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image
from tf2_msgs.msg import TFMessage

sys.path.append(str(Path(__file__).parents[2] / "examples"))
from outside_lidar import Lidar, pose_of, ranges

PIXELS, FOCAL, CENTRE = 96, 420.0, 47.5
BODY_FROM_OPTICAL = Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])


class Camera(Lidar):
    def __init__(self):
        super().__init__()
        self.destroy_publisher(self.publisher)
        self.images = self.create_publisher(Image, "lidar/points", 10)
        self.infos = self.create_publisher(CameraInfo, "lidar/camera_info", 10)
        self.links = self.create_publisher(TFMessage, "tf", 10)
        down, right = (np.indices((PIXELS, PIXELS)).reshape(2, -1) - CENTRE) / FOCAL
        self.rays = np.column_stack([right, down, np.ones(PIXELS**2)])
        self.rays /= np.linalg.norm(self.rays, axis=1, keepdims=True)

    def scan(self, body, target):
        stamp = body.header.stamp
        body_from_eye = Rotation.from_rotvec([stamp.sec / 2000, 0, 0]) * BODY_FROM_OPTICAL
        link = TransformStamped(child_frame_id="eye")
        link.header.stamp, link.header.frame_id = stamp, "base_link"
        turn = link.transform.rotation
        turn.x, turn.y, turn.z, turn.w = body_from_eye.as_quat()
        self.links.publish(TFMessage(transforms=[link]))

        info = CameraInfo(height=PIXELS, width=PIXELS)
        info.header.stamp, info.header.frame_id = stamp, "eye"
        info.k = [FOCAL, 0.0, CENTRE, 0.0, FOCAL, CENTRE, 0.0, 0.0, 1.0]
        self.infos.publish(info)

        (world_from_body, position), (world_from_target, _) = pose_of(body), pose_of(target)
        offsets = world_from_target.apply(self.centres) - position
        centres = (world_from_body * body_from_eye).inv().apply(offsets)
        depths = ranges(self.rays, centres, self.radii) * self.rays[:, 2]
        image = Image(header=info.header, height=PIXELS, width=PIXELS, encoding="32FC1")
        image.step = 4 * PIXELS
        image.data.frombytes(depths.astype("<f4").tobytes())
        self.images.publish(image)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Camera())
