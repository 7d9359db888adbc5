"""The estimator node of `tumbling_shape`."""

import math
from typing import Any

import numpy as np

from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import square_root
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import FeatureCameraSettings, RangeFinderSettings
from proxnav.messages import Message, Table, topics
from proxnav.navigation.input_checks import readings
from proxnav.navigation.tumbling.measurements import (
    BORESIGHT,
    MASS_CENTRE,
    UNORIENTED_RAD,
    Measurements,
)
from proxnav.navigation.tumbling.model import SlowError
from proxnav.navigation.tumbling.node import OUTPUTS, TumblingEstimator
from proxnav.navigation.tumbling.scale import Beam
from proxnav.navigation.tumbling.screening import SENSORS
from proxnav.navigation.tumbling.shape_filter import ShapeFilter, ShapeFilterSettings
from proxnav.onboard.model import OnboardModel
from proxnav.physics import quadrupole

_SLANT = 2.0
"""A beam aimed by a noisy pixel lands beside its point, and about this times as far in depth."""
_MOST_SLIPS = 5
"""Such a beam may slip off an edge, or follow a false match. So many in a row are no fault."""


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
        finder = onboard.sensor("range_finder", RangeFinderSettings)
        self._range_sigma, self._beam = scale * finder.sigma_m, None
        pointing = math.hypot(camera.misalignment_sigma_deg, finder.misalignment_sigma_deg)
        self._aim_sigma = math.hypot(self._angle_sigma, math.radians(pointing))
        if finder.aim == "boresight":
            self._beam = Beam(finder.bias_sigma_fraction * finder.sigma_m, math.radians(pointing))
            self._range_sigma *= math.hypot(1.0, finder.correlated_sigma_fraction)
            self.may_see_nothing = ("range_finder",)

    def slow_errors(self) -> dict[str, SlowError]:
        """With the forces that are not modelled. Those of a beam are lost in the surface."""
        camera = self.onboard.sensor("camera", FeatureCameraSettings)
        finder = self.onboard.sensor("range_finder", RangeFinderSettings)
        errors = {"bulge": SlowError(quadrupole.sigmas(self.onboard.tide_sigma_fraction))}
        if self.onboard.spacecraft.area_m2:  # The target's own may cancel it, or double it.
            errors["radiation_pressure"] = SlowError(np.ones(1))
        for name, sensor, sigmas in (
            ("pixel", camera, np.full(2, camera.sigma_px * camera.pinhole.pitch)),
            ("range", finder, np.full(1, finder.sigma_m * (finder.aim != "boresight"))),
        ):
            lasts_s = sensor.correlated_readings * (sensor.period_s or self.onboard.step_s)
            errors[f"{name}_bias"] = SlowError(sensor.bias_sigma_fraction * sigmas)
            errors[f"{name}_wander"] = SlowError(sensor.correlated_sigma_fraction * sigmas, lasts_s)
        return errors

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._filter = ShapeFilter(self.motion, self.settings, self.counts, self._beam)
        self._slips = 0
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
            self._use(Measurements.joined(self._frames.pop(when)))
        points = Table.from_rows(stamp, "target", "id x y z sigma", self._filter.points())
        return super().report(stamp) | {topics.POINTS: points}

    def _use(self, frame: Measurements) -> None:
        guarded = [name for name in SENSORS if self.health.guards(name)]
        for innovation in self._filter.update(frame, guarded):
            if innovation.sensor == "camera" or MASS_CENTRE in frame.ids:
                self.note(*innovation)
            elif self._beam:  # Its NIS is against the body's whole reach, and tests no covariance.
                self.health.judge(*innovation)
            else:
                self._slips = 0 if innovation.accepted else self._slips + 1
                if not 0 < self._slips <= _MOST_SLIPS:
                    self.note(*innovation)

    def _features(self, table: Table) -> list[Measurements]:
        rows = readings(table, "id u v", topics.FEATURES, self.counts)
        pinhole = self._pinhole
        rows = rows[rows[:, 0] >= 0]
        ids, firsts = np.unique(rows[:, 0].astype(int), return_index=True)
        if not len(ids):
            return []
        own = self.own_attitude(table.stamp)
        mounting = self.extrinsics.body_from(table.frame, "camera")
        unoriented = own.covariance.trace() > UNORIENTED_RAD**2
        turn_root = np.eye(3) if unoriented else mounting.rotation.T @ square_root(own.covariance)
        tangents = pinhole.pitch * (pinhole.middle - rows[firsts, 1:])
        time_s, camera = self.time_s(table.stamp), Pose(own.rotation) @ mounting
        errors = self._angle_sigma, pinhole.corner, turn_root
        return [Measurements.of_camera(time_s, camera, ids, tangents, *errors)]

    def _ranges(self, table: Table) -> list[Measurements]:
        measurements, mounting = [], self.extrinsics.body_from(table.frame, "range_finder")
        for id_, value in readings(table, "id range", topics.RANGE, self.counts).tolist():
            own, id_ = self.own_attitude(table.stamp), BORESIGHT if self._beam else int(id_)
            turn = math.sqrt(own.covariance.trace())
            if id_ == BORESIGHT and turn > UNORIENTED_RAD:
                continue
            slant = _SLANT * self._aim_sigma * value if id_ >= 0 else 0.0
            swing = min(turn, 1.0) * math.hypot(*mounting.translation)
            sigma, finder = (
                math.hypot(self._range_sigma, slant, swing),
                Pose(own.rotation) @ mounting,
            )
            measurements.append(
                Measurements.of_range(self.time_s(table.stamp), finder, id_, value, sigma)
            )
        return measurements
