"""A flash LIDAR that reports features, unlabelled and among clutter (Schlenker 2019, table 3.1)."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import FeatureSensorSettings
from proxnav.messages import NANOSECONDS, Odometry, Table, topics
from proxnav.simulation.sensors.base import Lens, Sensor, SlowErrors


class FeatureSensor(Sensor[FeatureSensorSettings]):
    """A mesh hides its features by real occlusion; the sphere does so exactly."""

    settings_type = FeatureSensorSettings
    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.DETECTIONS, topics.TRUTH_POINTS)

    def prepare(self) -> None:
        settings, target = self.settings, self.target
        self._points = target.mesh.sample(settings.features, self.random)[0]
        self._surface = None if target.is_sphere else target.surface
        if target.is_sphere:
            self._points *= target.mesh.radius / np.linalg.norm(self._points, axis=1, keepdims=True)
        self._lens = Lens(settings.pinhole, self.calibration)
        self._slow = SlowErrors(settings, 3, self.flaws)
        self._first_seen_s = np.full(settings.features, np.inf)
        self._lasting = np.zeros((settings.persistent_clutter, 3))
        self._ends_s = np.zeros(settings.persistent_clutter)

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        settings, random, time_s = self.settings, self.random, body.stamp / NANOSECONDS
        sensor = self.in_target(body, inbox)
        points, seen = sensor.inverse().apply(self._points), self._visible(sensor)
        seen &= self._lens.pinhole.sees(points)
        seen &= random.random(len(seen)) < settings.detection_probability
        ranges = np.linalg.norm(points[seen], axis=1)
        true = np.column_stack([self._lens.project(points[seen]), ranges])
        true += settings.sigmas * self._slow.next()

        distance, ended = math.hypot(*sensor.translation), self._ends_s <= time_s
        self._lasting[ended] = self._clutter(int(ended.sum()), distance)
        self._ends_s[ended] = time_s + random.exponential(settings.persistence_s, ended.sum())
        rows = random.normal(np.vstack([true, self._lasting]), settings.sigmas)
        middle = settings.pinhole.middle
        rows = rows[(np.abs(rows[:, :2] - middle) < middle + 0.5).all(axis=1)]
        rows = random.permutation(np.vstack([rows, self._clutter(settings.clutter, distance)]))
        table = Table.from_rows(body.stamp, "feature_sensor", "u v range", rows[rows[:, 2] > 0])
        return {topics.DETECTIONS: table} | self._newly_seen(body.stamp, seen)

    def _visible(self, sensor: Pose) -> np.ndarray:
        if self._surface and len(self._points):
            return self._surface.visible(sensor.translation, self._points)
        return np.asarray((self._points * (sensor.translation - self._points)).sum(axis=1) > 0)

    def _clutter(self, count: int, distance: float) -> Array:
        depth = self.settings.clutter_depth_m
        low = np.array([-0.5, -0.5, max(distance - depth / 2, 0.0)])
        return low + self.random.random((count, 3)) * [*self.settings.pixels, depth]

    def _newly_seen(self, stamp: int, seen: np.ndarray) -> Outbox:
        if not (new := seen & np.isinf(self._first_seen_s)).any():
            return {}
        self._first_seen_s[new] = stamp / NANOSECONDS
        rows = np.column_stack([np.arange(len(new)), self._points, self._first_seen_s])
        rows = rows[np.isfinite(self._first_seen_s)]
        return {topics.TRUTH_POINTS: Table.from_rows(stamp, "target", "id x y z time", rows)}
