"""The one way in for messages from outside, in replay and in live nodes alike."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from proxnav.component import AnyTopic
from proxnav.formats.conversion import DepthImage
from proxnav.geometry import so3
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL
from proxnav.geometry.pose import Pose
from proxnav.messages import (
    Attitude,
    CameraInfo,
    Cloud,
    Imu,
    Message,
    Odometry,
    Transform,
    Transforms,
    nanoseconds,
    topics,
)
from proxnav.messages.frames import TF
from proxnav.navigation.extrinsics import BODY, Extrinsics, is_outside, unprefixed
from proxnav.navigation.input_checks import is_sound, is_weighed
from proxnav.runtime.drivers.clouds import Clouds
from proxnav.runtime.drivers.conventions import converted
from proxnav.runtime.drivers.fixed_links import FixedLinks
from proxnav.runtime.drivers.moving_links import MovingLinks, within_spacecraft
from proxnav.runtime.drivers.problems import Problem, Say, setting
from proxnav.runtime.sequencing import Mail
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.drivers import PLAIN

_FRAMED: dict[AnyTopic, str] = {
    **{topic: topic.node for topic in (topics.LIDAR, topics.IMU, topics.POSE, topics.SUN)},
    **{topic: topic.node for topic in (topics.FEATURES, topics.RANGE, topics.DETECTIONS)},
    **dict.fromkeys((topics.IMAGE, topics.LIMB), "camera_optical"),
}
"""The topics whose frame is a sensor's, with our own name for it."""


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
        if scenario.parts["world"] == "laboratory":  # There, none is a fault.
            self._told = {
                (topics.IMU, "gravity"),
                (topics.LIDAR, "another boresight"),
                (topics.TRUTH, "another frame"),
            }
        self._zeros: set[AnyTopic] = set()
        self._tree, self._moving = Extrinsics(scenario.extrinsics()), MovingLinks()
        self._fixed, self._clouds = FixedLinks(self.say), Clouds(self._tree, scenario, self.say)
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
                self._moving.learn(self._stamped_links(within_spacecraft(message), received))
                return []
            self._fixed.learn(message)
            self._tree.learn([message])
        elif topic == topics.LIDAR_INFO and isinstance(message, CameraInfo):
            self._clouds.camera = message
            return []
        if topic.latched or topic in self.simulated:
            return [(topic, message)]
        message = converted(message, self._drivers.get(topic.node, PLAIN))
        if received is not None:
            message = self._stamped(topic, message, received)
        oriented = isinstance(message, Imu) and message.orientation_xyzw.any()
        if oriented and topic == topics.IMU and not self.has_stars:
            text = "there is no star tracker, so the attitude is taken from Imu.orientation."
            self.say(Problem(topic, "attitude from the IMU", text))
            stars = converted(message, self._drivers.get("star_tracker", PLAIN))
            return [(topic, message), (topics.STAR_TRACKER, stars)]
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

    def _stamped_links(self, message: Transforms, received: int | None) -> Transforms:
        if received is None or not message.transforms:
            return message
        stamp = max(link.stamp for link in message.transforms)
        shift = self._stamped(TF, replace(message, stamp=stamp), received).stamp - stamp
        links = (replace(link, stamp=link.stamp + shift) for link in message.transforms)
        return replace(message, transforms=tuple(links)) if shift else message

    def _stamped(self, topic: AnyTopic, message: Message, received: int) -> Message:
        """A simulation's first stamp is zero too, so it takes two in a row to show a fault."""
        if message.stamp:
            self._zeros.discard(topic)
        elif (received and topic in self._zeros) or topic in self.unstamped:
            text = "its stamps are zero, so the time of receipt is used. Have the driver set them."
            self.say(Problem(topic, "zero stamps", text))
            message = replace(message, stamp=received + self.unstamped.get(topic, 0))
        else:
            self._zeros.add(topic)
        offset = nanoseconds(self._drivers.get(topic.node, PLAIN).clock_offset_s)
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
            case Imu() if topic == topics.STAR_TRACKER:
                return self._attitude(message)
            case Attitude() | Odometry() if topic == topics.STAR_TRACKER:
                return self._fixed.attitude(message)
            case Odometry() if topic == topics.TRUTH:
                if not self._fixed.is_placed(message.frame):
                    text = (
                        f"its frame '{message.frame}' is tied to nothing, and is scored as if it "
                        "were world. If it is not, record a transform between them on /tf_static."
                    )
                    self.say(Problem(topic, "another frame", text))
                return self._fixed.truth(message)
            case _ if sensor == "camera_optical":
                return self._in_optical_frame(topic, message)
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
            mend = setting(topic, "frame", frame)
            if topic == topics.LIDAR and isinstance(message, Cloud | DepthImage):
                mend = self._clouds.placing(message)
            text = (
                f"its frame '{frame}' is tied to nothing. Record a transform from {BODY} on "
                f"/tf_static; or, if sensors.{topic.node}.mounting places the sensor, {mend}."
            )
            if len(self._tree.tied_to(frame)) > 1:
                text += " One such setting places every frame that tf ties to this one."
        self.say(Problem(topic, f"frame {frame}", text, True))
        return False

    def _in_optical_frame(self, topic: AnyTopic, message: Message) -> Message:
        """Some drivers name the camera's body, to which tf ties an optical frame."""
        if "optical" in message.frame or unprefixed(message.frame) in ("camera", ""):
            return message
        for name, pose in self._tree.tied_to(message.frame).items():
            if "optical" in name and np.allclose(
                pose.rotation.T, CAMERA_FROM_OPTICAL.rotation, 0, 0.01
            ):
                text = f"its frame '{message.frame}' has x ahead, so '{name}' is taken for it."
                self.say(Problem(topic, "no optical frame", text))
                return replace(message, frame=name)
        return message

    def _attitude(self, message: Imu) -> Attitude:
        own = Attitude(message.stamp, "world", message.orientation_xyzw)
        if not is_sound(own):
            return own
        body_from_imu = self._tree.find(message.frame, "imu") or Pose()
        return replace(own, xyzw=so3.to_xyzw(so3.from_xyzw(own.xyzw) @ body_from_imu.rotation.T))
