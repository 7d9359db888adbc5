"""The node that finds the limb in each image."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from proxnav.component import Inbox, Outbox
from proxnav.messages import CameraInfo, Image, Table, Vector, topics
from proxnav.navigation import images
from proxnav.navigation.extrinsics import Extrinsics
from proxnav.navigation.silhouette.limb import NO_LIMB, Limb, find_limb
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.settings import Number, Settings, Whole


class LimbFinderSettings(Settings):
    """The limb finder."""

    points: Whole = Field(128, ge=8, le=500)
    """The most that it takes from an image."""
    full_phase_deg: Number = Field(10.0, ge=0, le=45)
    """Below this phase angle the whole outline counts as limb, and its far side has a wider σ."""


class LimbFinder(FlightNode):
    """Needs the Sun's direction from within a step of the image."""

    settings_type = LimbFinderSettings
    inputs = (topics.IMAGE, topics.CAMERA_INFO, topics.SUN)
    optional_inputs = (topics.MOUNTINGS,)
    outputs = (topics.LIMB,)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._settings, self._step = settings, onboard.step
        self._extrinsics = Extrinsics(onboard.extrinsics)
        self._camera: CameraInfo | None = None
        self._sun: Vector | None = None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._extrinsics.learn(inbox[topics.MOUNTINGS])
        self._camera = inbox.latest(topics.CAMERA_INFO) or self._camera
        for reading in inbox[topics.SUN]:
            self._sun = reading if 0 < math.hypot(*reading.xyz) < math.inf else self._sun
        image = inbox.latest(topics.IMAGE)
        limb = self._find(image) if image and image.pixels.size else NO_LIMB
        focal_px = self._camera.matrix[0, 0] if self._camera else 1.0
        rows = np.column_stack([limb.pixels, limb.rays[:, :2], limb.sigma_px / abs(focal_px)])
        head = (image.stamp, image.frame) if image else (stamp, "camera_optical")
        return {topics.LIMB: Table.from_rows(*head, "u v x y sigma", rows)}

    def _find(self, image: Image) -> Limb:
        camera, sun, settings = self._camera, self._sun, self._settings
        if camera is None or not images.fits(camera, image.pixels):
            self.counts["no calibration fits the image"] += 1
            return NO_LIMB
        if sun is None or abs(sun.stamp - image.stamp) > self._step:
            self.counts["no reading of the Sun with the image"] += 1
            return NO_LIMB
        in_body = self._extrinsics.body_from(sun.frame, "sun_sensor").rotation @ sun.xyz
        optical = in_body @ self._extrinsics.body_from(image.frame, "camera_optical").rotation
        full_phase = math.radians(settings.full_phase_deg)
        limb = find_limb(
            image.pixels, camera, optical / math.hypot(*optical), settings.points, full_phase
        )
        if not len(limb.pixels):
            self.counts["no limb in the image"] += 1
        return limb
