"""The estimator node of `tumbling_shape`."""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.messages import Message, Table, topics
from proxnav.navigation.input_checks import readings
from proxnav.navigation.tumbling import reports
from proxnav.navigation.tumbling.measurements import MASS_CENTRE, Measurements
from proxnav.navigation.tumbling.model import Knowledge
from proxnav.navigation.tumbling.node import TumblingEstimator
from proxnav.navigation.tumbling.shape_filter import SENSORS, ShapeFilter, ShapeFilterSettings

_SLANT = 2.0
"""A beam aimed by a noisy pixel lands beside its point, and about this times as far in depth."""


@dataclass(frozen=True)
class Optics:
    """What is known of the camera and the range finder."""

    pinhole: Pinhole
    sigma_px: float
    range_sigma: float


class ShapeEstimator(TumblingEstimator):
    """The measurements of one stamp are used together."""

    inputs = (topics.FEATURES, topics.RANGE)
    outputs = (*reports.OUTPUTS, topics.POINTS)
    measurements = (topics.STAR_TRACKER, topics.FEATURES, topics.RANGE)

    def __init__(self, settings: ShapeFilterSettings, known: Knowledge, optics: Optics) -> None:
        super().__init__(settings, known)
        self._settings, self._optics = settings, optics

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._filter = ShapeFilter(self.motion, self._settings, self.counts)
        self._frames: dict[int, list[Measurements]] = {}

    def belief_at(self, time_s: float) -> Gaussian:
        return self._filter.belief_at(time_s)

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Table)
        if self.time_s(message.stamp) < self._filter.time_s:
            self.counts[f"{topic.name}: too late"] += 1
            return
        measurements = (
            self._features(message) if topic == topics.FEATURES else self._ranges(message)
        )
        if measurements:
            self._frames.setdefault(message.stamp, []).extend(measurements)

    def report(self, stamp: int) -> Outbox:
        for when in sorted(self._frames):
            guarded = [name for name in SENSORS if self.health.guards(name)]
            for verdict in self._filter.update(
                Measurements.joined(self._frames.pop(when)), guarded
            ):
                self.note(*verdict)
        rows, belief = np.empty((0, 5)), self._filter.belief
        if self._filter.ids:
            sigmas = np.sqrt(belief.marginal("points").diagonal().reshape(-1, 3).sum(axis=1))
            rows = np.column_stack([self._filter.ids, belief.mean["points"].reshape(-1, 3), sigmas])
        points = Table.from_rows(stamp, "target", "id x y z sigma", rows)
        return super().report(stamp) | {topics.POINTS: points}

    def _features(self, table: Table) -> list[Measurements]:
        rows, pinhole = (
            readings(table, "id u v", topics.FEATURES, self.counts),
            self._optics.pinhole,
        )
        rows = rows[rows[:, 0] >= 0]
        ids, firsts = np.unique(rows[:, 0].astype(int), return_index=True)
        if not len(ids):
            return []
        own = self.own_attitude(table.stamp)
        camera = Pose(own.rotation) @ self.mountings.body_from(table.frame, "camera")
        # The star tracker's error moves every point alike, so it does not average out over them.
        sigma = math.sqrt(self._angle_sigma**2 + len(ids) * own.covariance.trace() / 3)
        tangents = pinhole.pitch * (pinhole.middle - rows[firsts, 1:])
        return [Measurements.of_camera(self.time_s(table.stamp), camera, ids, tangents, sigma)]

    def _ranges(self, table: Table) -> list[Measurements]:
        measurements, mounting = [], self.mountings.body_from(table.frame, "range_finder")
        for id_, value in readings(table, "id range", topics.RANGE, self.counts).tolist():
            place = self.own_attitude(table.stamp).rotation @ mounting.translation
            slant = 0.0 if id_ == MASS_CENTRE else _SLANT * self._angle_sigma * value
            sigma = math.hypot(self.known.noise_scale * self._optics.range_sigma, slant)
            measurements.append(
                Measurements.of_range(self.time_s(table.stamp), place, int(id_), value, sigma)
            )
        return measurements

    @property
    def _angle_sigma(self) -> float:
        return self.known.noise_scale * self._optics.sigma_px * self._optics.pinhole.pitch
