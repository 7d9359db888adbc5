"""A flash LIDAR that reports features, unlabelled and among clutter (Schlenker 2019, table 3.1)."""

import math

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry.pose import Pose
from proxnav.geometry.raycast import RayCaster
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.settings import Fraction, Number, Positive, Whole
from proxnav.simulation.hill import HillTargetSettings
from proxnav.simulation.sensor import ImagerSettings, Pixels


class FeatureSensorSettings(ImagerSettings):
    """The feature sensor."""

    pixels: tuple[Pixels, Pixels] = (256, 256)
    """Columns and rows. Pixels are square."""
    fov_deg: Number = Field(28.0725, gt=0, le=150)
    """The full angle across the columns."""
    sigma_px: Positive = 1.0
    """Noise on each pixel coordinate."""
    range_sigma_m: Positive = 10.0
    """Noise on each range."""
    features: Whole = Field(20, le=1000)
    """How many lie on the surface, drawn anew for each seed."""
    detection_probability: Fraction = 1.0
    """Of a feature that is in sight."""
    clutter: Whole = Field(10, le=1000)
    """False readings that are drawn anew in each frame, anywhere in the image."""
    persistent_clutter: Whole = Field(0, le=1000)
    """False readings that stay at one pixel and range, give or take the noise."""
    persistence_s: Positive = 500.0
    """The mean time for which one of those stays."""
    clutter_depth_m: Positive = 200.0
    """The span of false ranges, about that of the target's centre."""

    @property
    def sigmas(self) -> Array:
        return np.array([self.sigma_px, self.sigma_px, self.range_sigma_m])


class FeatureSensorNode(Component):
    """A mesh hides its features by real occlusion; the sphere does so exactly."""

    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.DETECTIONS, topics.TRUTH_POINTS)

    def __init__(
        self,
        settings: FeatureSensorSettings,
        target: HillTargetSettings,
        random: np.random.Generator,
    ) -> None:
        self._settings, self._random, mesh = settings, random, target.mesh
        self._points = mesh.sample(settings.features, random)[0]
        self._surface = None if target.is_sphere else RayCaster(mesh)
        if target.is_sphere:
            self._points *= mesh.radius / np.linalg.norm(self._points, axis=1, keepdims=True)
        self._first_seen_s = np.full(settings.features, np.inf)
        self._lasting, self._ends_s = (
            np.zeros((settings.persistent_clutter, 3)),
            np.zeros(settings.persistent_clutter),
        )

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body, target = inbox.latest(topics.TRUTH), inbox.latest(topics.TRUTH_TARGET)
        if body is None or target is None:
            return {}
        settings, random, time_s = self._settings, self._random, body.stamp / NANOSECONDS
        sensor = target.pose.inverse() @ body.pose @ settings.mounting.body_from_sensor
        points, seen = sensor.inverse().apply(self._points), self._in_sight(sensor)
        seen &= settings.pinhole.sees(points)
        seen &= random.random(len(seen)) < settings.detection_probability
        true = np.column_stack(
            [settings.pinhole.project(points[seen]), np.linalg.norm(points[seen], axis=1)]
        )

        distance, ended = math.hypot(*sensor.translation), self._ends_s <= time_s
        self._lasting[ended] = self._clutter(int(ended.sum()), distance)
        self._ends_s[ended] = time_s + random.exponential(settings.persistence_s, ended.sum())
        rows = random.normal(np.vstack([true, self._lasting]), settings.sigmas)
        rows = rows[
            (np.abs(rows[:, :2] - settings.pinhole.middle) < settings.pinhole.middle + 0.5).all(
                axis=1
            )
        ]
        rows = random.permutation(np.vstack([rows, self._clutter(settings.clutter, distance)]))
        detections = Table.from_rows(
            body.stamp, "feature_sensor", "u v range", rows[rows[:, 2] > 0]
        )
        return {topics.DETECTIONS: detections} | self._newly_seen(body.stamp, seen)

    def _in_sight(self, sensor: Pose) -> np.ndarray:
        if self._surface and len(self._points):
            return self._surface.visible(sensor.translation, self._points)
        return np.asarray((self._points * (sensor.translation - self._points)).sum(axis=1) > 0)

    def _clutter(self, count: int, distance: float) -> Array:
        depth = self._settings.clutter_depth_m
        low = np.array([-0.5, -0.5, max(distance - depth / 2, 0.0)])
        return low + self._random.random((count, 3)) * [*self._settings.pixels, depth]

    def _newly_seen(self, stamp: int, seen: np.ndarray) -> Outbox:
        if not (new := seen & np.isinf(self._first_seen_s)).any():
            return {}
        self._first_seen_s[new] = stamp / NANOSECONDS
        rows = np.column_stack([np.arange(len(new)), self._points, self._first_seen_s])
        rows = rows[np.isfinite(self._first_seen_s)]
        return {topics.TRUTH_POINTS: Table.from_rows(stamp, "target", "id x y z time", rows)}
