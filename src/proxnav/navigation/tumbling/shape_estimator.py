"""The estimator node of `tumbling_shape`."""

import math
from typing import Any

import numpy as np

from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import FeatureCameraSettings, RangeFinderSettings
from proxnav.messages import Message, Table, topics
from proxnav.navigation.input_checks import readings
from proxnav.navigation.tumbling.measurements import MASS_CENTRE, Measurements
from proxnav.navigation.tumbling.node import OUTPUTS, TumblingEstimator
from proxnav.navigation.tumbling.shape_filter import SENSORS, ShapeFilter, ShapeFilterSettings
from proxnav.onboard.model import OnboardModel

_SLANT = 2.0
"""A beam aimed by a noisy pixel lands beside its point, and about this times as far in depth."""


class ShapeEstimator(TumblingEstimator):
    """The measurements of one stamp are used together."""

    settings_type = ShapeFilterSettings
    inputs = (topics.FEATURES, topics.RANGE)
    outputs = (*OUTPUTS, topics.POINTS)
    measurements = (topics.STAR_TRACKER, topics.FEATURES, topics.RANGE)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        camera, scale = onboard.sensor("camera", FeatureCameraSettings), onboard.noise_scale
        self._pinhole = camera.pinhole
        self._angle_sigma = scale * camera.total_sigma_px * camera.pinhole.pitch
        self._range_sigma = scale * onboard.sensor("range_finder", RangeFinderSettings).sigma_m

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._filter = ShapeFilter(self.motion, self.settings, self.counts)
        self._frames: dict[int, list[Measurements]] = {}

    def belief_at(self, time_s: float) -> Gaussian:
        return self._filter.belief_at(time_s)

    def can_update(self, message: Message) -> bool:
        return self.time_s(message.stamp) >= self._filter.time_s

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Table)
        measurements = (
            self._features(message) if topic == topics.FEATURES else self._ranges(message)
        )
        if measurements:
            self._frames.setdefault(message.stamp, []).extend(measurements)

    def report(self, stamp: int) -> Outbox:
        for when in sorted(self._frames):
            guarded = [name for name in SENSORS if self.health.guards(name)]
            for innovation in self._filter.update(
                Measurements.joined(self._frames.pop(when)), guarded
            ):
                self.note(*innovation)
        rows, belief = np.empty((0, 5)), self._filter.belief
        if self._filter.ids:
            sigmas = np.sqrt(belief.marginal("points").diagonal().reshape(-1, 3).sum(axis=1))
            rows = np.column_stack([self._filter.ids, belief.mean["points"].reshape(-1, 3), sigmas])
        points = Table.from_rows(stamp, "target", "id x y z sigma", rows)
        return super().report(stamp) | {topics.POINTS: points}

    def _features(self, table: Table) -> list[Measurements]:
        rows = readings(table, "id u v", topics.FEATURES, self.counts)
        pinhole = self._pinhole
        rows = rows[rows[:, 0] >= 0]
        ids, firsts = np.unique(rows[:, 0].astype(int), return_index=True)
        if not len(ids):
            return []
        own = self.own_attitude(table.stamp)
        camera = Pose(own.rotation) @ self.extrinsics.body_from(table.frame, "camera")
        # The star tracker's error moves every point alike, so it does not average out over them.
        sigma = math.sqrt(self._angle_sigma**2 + len(ids) * own.covariance.trace() / 3)
        tangents = pinhole.pitch * (pinhole.middle - rows[firsts, 1:])
        return [Measurements.of_camera(self.time_s(table.stamp), camera, ids, tangents, sigma)]

    def _ranges(self, table: Table) -> list[Measurements]:
        measurements, mounting = [], self.extrinsics.body_from(table.frame, "range_finder")
        for id_, value in readings(table, "id range", topics.RANGE, self.counts).tolist():
            place = self.own_attitude(table.stamp).rotation @ mounting.translation
            slant = 0.0 if id_ == MASS_CENTRE else _SLANT * self._angle_sigma * value
            sigma = math.hypot(self._range_sigma, slant)
            measurements.append(
                Measurements.of_range(self.time_s(table.stamp), place, int(id_), value, sigma)
            )
        return measurements
