"""The node that says what the target is, and where the next look would tell most."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import CameraSettings, LidarSettings
from proxnav.messages import CameraInfo, Cloud, Image, Odometry, Table, nanoseconds, topics
from proxnav.navigation import images
from proxnav.navigation.extrinsics import Extrinsics
from proxnav.navigation.recognition import nbnn
from proxnav.navigation.recognition.aspect import FEWEST_POINTS, Aspect, gist, on_target
from proxnav.navigation.recognition.augmentation import Losses
from proxnav.navigation.recognition.belief import Belief
from proxnav.navigation.recognition.networks import Network
from proxnav.navigation.recognition.training_set import LearningSettings, Optics, training_set_of
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.node import FlightNode
from proxnav.settings import Number, Period, Settings, Whole

_SAME_SIDE_RAD = math.radians(15)
_WORST_ATTITUDE_RAD = 0.1


class RecogniserSettings(Settings):
    """The recogniser."""

    network: Network = "bn4"
    """BN1 and BN2 know nothing of moves, so with them the planner moves at random."""
    evidence: Literal["both", "lidar", "camera"] = "both"
    """The network on clouds, NBNN on images, or both. Clouds turn and scale the images."""
    patches: Whole = Field(6, ge=1, le=16)
    """How many of an image's 16 places NBNN reads."""
    look_every_s: Period = 200.0
    """The time between views, which the planner has for each move."""
    confidence: Number = Field(0.95, gt=0.5, le=1)
    """At this probability the answer stands, and the looks end."""
    none_prior: Number = Field(0.1, gt=0, lt=1)
    """The probability, before any view, that the target is not in the catalogue."""
    learning: LearningSettings = LearningSettings()


class Recogniser(FlightNode):
    """Takes the target to hold its attitude in `world`."""

    settings_type = RecogniserSettings
    inputs = (topics.LIDAR, topics.ESTIMATE)
    optional_inputs = (topics.IMAGE, topics.CAMERA_INFO, topics.MOUNTINGS)
    outputs = (topics.IDENTITY, topics.OUTLOOK)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        lidar = onboard.sensor("lidar", LidarSettings)
        camera = onboard.sensor("camera", CameraSettings).framing(lidar.pinhole.half_view)
        catalogue = required(onboard.catalogue, "a catalogue")()
        range_m = required(onboard.range_m, "a range to view from")
        flaws = Losses.of(lidar), camera.hot_pixel_fraction
        self._optics = Optics(lidar.pinhole, lidar.range_sigma_m, camera.pinhole, range_m, *flaws)
        training_set = training_set_of(catalogue, self._optics, settings.learning)
        self._settings, self._reach = settings, catalogue.reach
        self._belief = Belief(training_set, settings.network, settings.none_prior)
        self._extrinsics, self._sphere = Extrinsics(onboard.extrinsics), icosphere(2).vertices
        self._sides: list[Array] = []
        self._camera: CameraInfo | None = None
        self._looked: int | None = None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._extrinsics.learn(inbox[topics.MOUNTINGS])
        self._camera = inbox.latest(topics.CAMERA_INFO) or self._camera
        cloud, estimate = inbox.latest(topics.LIDAR), inbox.latest(topics.ESTIMATE)
        pause = nanoseconds(self._settings.look_every_s)
        due = self._looked is None or not 0 <= stamp - self._looked < pause
        identity, outlook = np.empty((0, 3)), np.empty((0, 4))
        if due and not self._sure and self._look(cloud, estimate, inbox.latest(topics.IMAGE)):
            self._looked, belief, views = stamp, self._belief.probabilities, len(self._sides)
            classes = [*range(len(belief) - 1), -1]
            identity = np.column_stack([classes, belief, np.full(len(belief), views)])
            if not self._sure:
                outlook = np.insert(self._sphere, 3, self._belief.information(-self._sphere), 1)
        return {
            topics.IDENTITY: Table.from_rows(stamp, "", "class probability views", identity),
            topics.OUTLOOK: Table.from_rows(stamp, "world", "x y z information", outlook),
        }

    @property
    def _sure(self) -> bool:
        return bool(self._sides and self._belief.probabilities.max() >= self._settings.confidence)

    def _look(self, cloud: Cloud | None, estimate: Odometry | None, image: Image | None) -> bool:
        """Returns whether there was anything to go by, new or not."""
        if cloud is None or estimate is None or cloud.stamp != estimate.stamp:
            return False
        points = on_target(cloud.points, self._reach)
        if len(points) < FEWEST_POINTS:
            self.counts["too few returns for a view"] += 1
            return False
        if estimate.pose_covariance[3:, 3:].trace() > _WORST_ATTITUDE_RAD**2:
            self.counts["no attitude with the view"] += 1
            return False
        aspect, lidar = Aspect.of(points), self._extrinsics.body_from(cloud.frame, "lidar")
        axes = so3.from_xyzw(estimate.attitude_xyzw) @ lidar.rotation @ aspect.axes
        if any(sight @ axes[:, 0] > math.cos(_SAME_SIDE_RAD) for sight in self._sides):
            self.counts["a side that was seen before"] += 1
            return True
        self._sides.append(axes[:, 0])
        if self._settings.evidence != "camera":
            self._belief.scan(gist(points, aspect, self._optics.lidar.pitch, self._reach), axes)
        if self._settings.evidence != "lidar" and image and image.stamp == cloud.stamp:
            self._read(image, aspect, lidar)
        return True

    def _read(self, image: Image, aspect: Aspect, lidar: Pose) -> None:
        if self._camera is None or not images.fits(self._camera, image.pixels):
            self.counts["no calibration fits the image"] += 1
        elif levels := images.levels(image.pixels):
            camera = lidar.inverse() @ self._extrinsics.body_from(image.frame, "camera_optical")
            grid = np.indices(image.pixels.shape)[::-1].reshape(2, -1).T.astype(float)
            rays = images.rays(self._camera, grid) @ camera.rotation.T
            grey = (image.pixels.ravel() - levels.sky) / np.iinfo(image.pixels.dtype).max
            seen = nbnn.patches(grey, camera.translation, rays, aspect, self._reach)
            self._belief.image(seen, self._settings.patches)
