"""The node that finds features in a LIDAR's clouds, in place of a feature sensor."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from proxnav.component import Inbox, Outbox
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import Cloud, Table, topics
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.registration.keypoints import keypoints
from proxnav.settings import Fraction, NonNegative, Positive, Settings, Whole

_SCALES_A_RADIUS, _LEAST_SCALE_PIXELS = 5.0, 5.0
_HILL_ERRORS, _CORNER_ERRORS = (0.06, 0.02), (0.2, 0.06)
"""In scales: a feature's σ, and the error that all share as they lean with the view, which never
averages out. Chosen on generated asteroids and satellites."""
_FEWEST_POINTS = 30


class FrontEndSettings(Settings):
    """With `features_from: clouds`, the detector of corners, hills and hollows."""

    scale_m: Positive | None = None
    """The size of a feature. If unset, from the first cloud's radius and pixel pitch."""
    most_features: Whole = Field(16, ge=1, le=500)
    """In each cloud."""
    detection_probability: Fraction = 0.6
    """What the estimator takes to be the chance that a feature in sight is found again."""
    clutter: NonNegative = 4.0
    """How many of each cloud's features it takes to be false."""


class FrontEnd(FlightNode):
    """The scale is fixed in metres, so that the same features are found from any range."""

    settings_type = FrontEndSettings
    inputs = (topics.LIDAR,)
    outputs = (topics.DETECTIONS,)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        lidar = onboard.sensor("lidar", LidarSettings)
        self._pinhole, self._range_sigma = lidar.pinhole, lidar.range_sigma_m
        self._most, self._scale = settings.most_features, settings.scale_m
        self._built = 0
        """By how many the clouds with corners outnumber the rest. A built body's hills are poor."""

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        cloud = inbox.latest(topics.LIDAR)
        if cloud is None:
            return {}
        names, rows = "u v range sigma_px sigma_range lean", self._find(cloud)
        return {topics.DETECTIONS: Table.from_rows(cloud.stamp, cloud.frame, names, rows)}

    def _find(self, cloud: Cloud) -> np.ndarray:
        points = cloud.points[cloud.points[:, 0] > 0].astype(float)
        if len(points) < _FEWEST_POINTS:
            self.counts["cloud with too few points"] += 1
            return np.empty((0, 6))
        middle = np.median(points, axis=0)
        footprint = self._pinhole.pitch * middle[0]
        if self._scale is None:
            radius = np.quantile(np.linalg.norm(points - middle, axis=1), 0.9)
            self._scale = float(max(radius / _SCALES_A_RADIUS, _LEAST_SCALE_PIXELS * footprint))
        found, corners = keypoints(points, self._scale, self._range_sigma)
        # The image's border cuts corners that the body does not have.
        margin = self._scale / footprint / 2
        pixels = self._pinhole.project(found)
        inside = (np.abs(pixels - self._pinhole.middle) < self._pinhole.middle - margin).all(axis=1)
        self._built += 1 if corners.any() else -1
        share, lean = _CORNER_ERRORS if corners.any() or self._built >= 0 else _HILL_ERRORS
        sigma = math.hypot(share * self._scale, footprint / 3, self._range_sigma)
        lean = lean * self._scale
        sigmas = np.tile([sigma / footprint, sigma, lean], (len(found), 1))
        rows = np.column_stack([pixels, np.linalg.norm(found, axis=1), sigmas])
        return rows[inside][: self._most]
