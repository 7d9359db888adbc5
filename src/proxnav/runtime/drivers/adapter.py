"""The one way in for messages from outside, in replay and in live nodes alike."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from proxnav.component import AnyTopic
from proxnav.formats.conversion import DepthImage
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import (
    Attitude,
    CameraInfo,
    Cloud,
    Imu,
    Message,
    Transform,
    Transforms,
    nanoseconds,
    topics,
)
from proxnav.messages.frames import TF
from proxnav.navigation.extrinsics import BODY, Extrinsics, is_outside
from proxnav.navigation.input_checks import is_sound, is_weighed
from proxnav.runtime.drivers.clouds import Clouds
from proxnav.runtime.drivers.moving_links import MovingLinks
from proxnav.runtime.drivers.problems import Problem, Say, setting
from proxnav.runtime.sequencing import Mail
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.drivers import Driver

_FRAMED: dict[AnyTopic, str] = {
    **{topic: topic.node for topic in (topics.LIDAR, topics.IMU, topics.POSE, topics.SUN)},
    **{topic: topic.node for topic in (topics.FEATURES, topics.RANGE, topics.DETECTIONS)},
    **dict.fromkeys((topics.IMAGE, topics.LIMB), "camera_optical"),
}
"""The topics whose frame is a sensor's, with our own name for it."""
_PLAIN = Driver()


class Adapter:
    """`arrived` takes each message as it comes, and `prepared` a step's, once they are in order.

    `counts` is told of each message that is dropped, and `say` of each kind of problem, once.
    """

    def __init__(self, scenario: Scenario, counts: Counter[str], say: Say) -> None:
        self._drivers, self._counts, self._tell = scenario.drivers, counts, say
        self.simulated: Collection[AnyTopic] = ()
        """Topics that our own nodes publish, which pass as they are."""
        self.has_stars = True
        """If not, an IMU's orientation stands in."""
        self.unstamped: dict[AnyTopic, int] = {}
        """Topics whose stamps are zero, and what is added to their time of receipt."""
        self._told: set[tuple[AnyTopic, str]] = set()
        if scenario.parts["world"] == "laboratory":  # There, neither is a fault.
            self._told = {(topics.IMU, "gravity"), (topics.LIDAR, "another boresight")}
        self._zeros: set[AnyTopic] = set()
        self._tree, self._moving = Extrinsics(scenario.extrinsics()), MovingLinks()
        lidar = getattr(scenario, "datasheets", {}).get("lidar")
        pinhole = lidar.pinhole if isinstance(lidar, LidarSettings) else None
        self._clouds = Clouds(self._tree, pinhole, self.say)
        named = ((own.frame, name) for name, own in self._drivers.items() if own.frame)
        self._untold = [Transform.of(0, frame, name, Pose()) for frame, name in named]

    def say(self, problem: Problem) -> None:
        if (problem.topic, problem.kind) not in self._told:
            self._told.add((problem.topic, problem.kind))
            self._tell(problem)

    def arrived(self, topic: AnyTopic, message: Message, received: int | None) -> Mail:
        """With our units, and with our clock unless there is no time of receipt, as in lockstep.

        Transforms and a depth camera's calibration are noted.
        """
        if isinstance(message, Transforms):
            if topic == TF:
                self._moving.learn(message)
                return []
            self._tree.learn([message])
        elif topic == topics.LIDAR_INFO and isinstance(message, CameraInfo):
            self._clouds.camera = message
            return []
        if topic.latched or topic in self.simulated:
            return [(topic, message)]
        driver = self._drivers.get(topic.node, _PLAIN)
        message = _scaled(message, driver.scale)
        if received is not None:
            message = self._stamped(topic, message, received, driver)
        oriented = isinstance(message, Imu) and message.orientation_xyzw.any()
        if oriented and topic == topics.IMU and not self.has_stars:
            text = "there is no star tracker, so the attitude is taken from Imu.orientation."
            self.say(Problem(topic, "attitude from the IMU", text))
            return [(topic, message), (topics.STAR_TRACKER, message)]
        return [(topic, message)]

    def prepared(self, stamp: int, mail: Mail) -> Mail:
        """In frames that flight code can place, after any transforms that it needs for that."""
        links, self._untold = (*self._untold, *self._moving.news(stamp).transforms), []
        out: Mail = []
        if links:
            out.append((topics.MOUNTINGS, news := Transforms(stamp, "", links)))
            self._tree.learn([news])
        for topic, message in mail:
            ready = message if topic in self.simulated else self._prepared(topic, message)
            if ready is not None:
                out.append((topic, ready))
        return out

    def _stamped(self, topic: AnyTopic, message: Message, received: int, driver: Driver) -> Message:
        """A simulation's first stamp is zero too, so it takes two in a row to show a fault."""
        if message.stamp:
            self._zeros.discard(topic)
        elif topic in self._zeros or topic in self.unstamped:
            text = "its stamps are zero, so the time of receipt is used. Have the driver set them."
            self.say(Problem(topic, "zero stamps", text))
            message = replace(message, stamp=received + self.unstamped.get(topic, 0))
        else:
            self._zeros.add(topic)
        offset = nanoseconds(driver.clock_offset_s)
        return replace(message, stamp=message.stamp - offset) if offset else message

    def _prepared(self, topic: AnyTopic, message: Message) -> Message | None:
        sensor = "imu" if isinstance(message, Imu) else _FRAMED.get(topic)
        if topic.kind is not CameraInfo and sensor and not self._is_tied(topic, message, sensor):
            self._counts[f"{topic.name}: its frame is tied to nothing"] += 1
            return None
        match message:
            case DepthImage():
                cloud = self._clouds.of_depths(message)
                self._counts.update([f"{topic.name}: no rays for a depth image"] * (cloud is None))
                return cloud and self._clouds.prepared(cloud)
            case Cloud() if topic == topics.LIDAR:
                return self._clouds.prepared(message)
            case Imu() | Attitude() if topic == topics.STAR_TRACKER:
                return self._attitude(message)
            case Imu() if topic == topics.IMU and is_weighed(message.specific_force):
                text = (
                    f"the accelerometer reads {np.linalg.norm(message.specific_force):.2g} m/s², "
                    "which is gravity and no thrust, so it is not used. On a bench, take the "
                    "scenario `laboratory`."
                )
                self.say(Problem(topic, "gravity", text))
        return message

    def _is_tied(self, topic: AnyTopic, message: Message, sensor: str) -> bool:
        frame = message.frame
        if frame in (sensor, "") or self._tree.find(frame, sensor):
            return True
        if is_outside(frame):
            text = (
                f"its messages are in '{frame}', which is no sensor's frame. Record the raw ones."
            )
        else:
            text = (
                f"its frame '{frame}' is tied to nothing. Record a transform from {BODY} on "
                f"/tf_static; or, if sensors.{topic.node}.mounting places that very frame, "
                f"{setting(topic, 'frame', frame)}."
            )
        self.say(Problem(topic, f"frame {frame}", text, True))
        return False

    def _attitude(self, message: Attitude | Imu) -> Attitude:
        driver = self._drivers.get("star_tracker", _PLAIN)
        if isinstance(message, Attitude):
            return replace(message, xyzw=reordered(message.xyzw, driver))
        own = Attitude(message.stamp, "world", reordered(message.orientation_xyzw, driver))
        if not is_sound(own):
            return own
        body_from_imu = self._tree.find(message.frame, "imu") or Pose()
        return replace(own, xyzw=so3.to_xyzw(so3.from_xyzw(own.xyzw) @ body_from_imu.rotation.T))


def reordered(quaternion: np.ndarray, driver: Driver) -> np.ndarray:
    xyzw = np.roll(quaternion, -1) if driver.scalar_first else quaternion
    return xyzw * [-1, -1, -1, 1] if driver.conjugated else xyzw


def _scaled(message: Message, scale: float) -> Message:
    if scale == 1:
        return message
    match message:
        case Cloud():
            return replace(message, points=message.points * scale)
        case DepthImage():
            return replace(message, depths=message.depths * scale)
        case Imu():
            covariance = message.rate_covariance * scale**2
            return replace(message, rate=message.rate * scale, rate_covariance=covariance)
    return message
