"""An attitude controller as a plain rclpy program, which imports nothing of proxnav.

    proxnav launch asteroid_survey --without attitude_controller
    ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST python examples/outside_controller.py

It turns the x axis to the target's centre, and answers each estimate with a torque of that stamp.
"""

from contextlib import suppress

import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from scipy.spatial.transform import Rotation

INERTIA_KG_M2 = np.array([3300.0, 4650.0, 4800.0])
FREQUENCY_RAD_S, DAMPING = 0.006, 0.9


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


class Controller(Node):
    def __init__(self):
        super().__init__("attitude_controller")
        self.create_subscription(Odometry, "nav/odometry", self.steer, 10)
        self.publisher = self.create_publisher(Vector3Stamped, "cmd/torque", 10)
        self.answer = None
        self.create_timer(1.0, self.repeat_first_answer)

    def repeat_first_answer(self):
        """It may have gone out before DDS had matched every reader, and lockstep needs them all."""
        if self.answer and self.answer.header.stamp == Time():
            self.publisher.publish(self.answer)

    def steer(self, estimate):
        pose, twist = estimate.pose.pose, estimate.twist.twist
        world_from_body = Rotation.from_quat([*xyz(pose.orientation), pose.orientation.w])
        sight = world_from_body.inv().apply(-xyz(pose.position))
        error = np.cross([1.0, 0.0, 0.0], sight) / np.linalg.norm(sight)
        rate_error = np.cross(xyz(twist.linear), sight) / (sight @ sight) - xyz(twist.angular)
        acceleration = FREQUENCY_RAD_S**2 * error + 2.0 * DAMPING * FREQUENCY_RAD_S * rate_error

        torque = Vector3Stamped()
        torque.header.stamp, torque.header.frame_id = estimate.header.stamp, "base_link"
        torque.vector.x, torque.vector.y, torque.vector.z = (INERTIA_KG_M2 * acceleration).tolist()
        self.answer = torque
        self.publisher.publish(torque)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Controller())
