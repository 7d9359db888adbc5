"""The estimator node of `rfs_periodic` and `rfs_ellipse`."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import bdtr

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Cloud, Message, Odometry, Table, topics
from proxnav.navigation.input_checks import readings
from proxnav.navigation.rfs.particle_slam import ParticleSlam
from proxnav.navigation.rfs.sensing import Frame
from proxnav.navigation.sequential import SequentialEstimator
from proxnav.physics import hill

_MOST_READINGS = 2000
_UNLIKELY = 1e-5
"""A frame that lacks so many known features is not of this map."""
_WITNESSES = 3
"""A doubted sensor that is let back with fewer known features than this stays unconfirmed."""


class RfsEstimator(SequentialEstimator):
    """Its frames cannot be undone, so one that comes late is dropped."""

    inputs = measurements = (topics.DETECTIONS,)
    optional_inputs = (topics.MOUNTINGS,)
    outputs = (topics.ESTIMATE, topics.TARGET, topics.POINTS, topics.INNOVATIONS, topics.MAP)

    def __init__(
        self, new_slam: Callable[[], ParticleSlam], mean_motion: float, sensor: Frame, step: int
    ) -> None:
        """`sensor` is a frame with no readings."""
        super().__init__(step, {"feature_sensor": sensor.body_from_sensor})
        self._new_slam, self._mean_motion, self._sensor = new_slam, mean_motion, sensor
        self._points: Array = np.empty((0, 3))
        self._lean_m = 0.0
        if sensor.false_count < 1:
            self.may_see_nothing = ("feature_sensor",)

    def begin(self, stamp: int) -> None:
        self._slam, self._first, self._now = self._new_slam(), stamp, stamp
        self._mismatched = False

    def take(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Table)
        rows = readings(message, "u v range", topic, self.counts)
        rows = rows[rows[:, 2] > 0]
        if message.stamp < self._now:
            self.counts[f"{topic.name}: too late"] += 1
        elif len(rows) > _MOST_READINGS:
            self.counts[f"{topic.name}: over {_MOST_READINGS:,} readings"] += 1
        elif len(rows):
            self._propagate(message.stamp)
            frame = self._frame(message, rows)
            if self._is_foreign(frame):
                self.counts["frame lacks the map's features"] += 1
                self.health.judge("feature_sensor", math.inf, 3, False)
                if self.health.guards("feature_sensor"):
                    return
            evidence = self._slam.update(frame)
            if evidence.used:
                self.note("feature_sensor", float(evidence.nis), 3 * int(evidence.used), True)

    def _is_foreign(self, frame: Frame) -> bool:
        """Wrong readings have no innovation: they would be mapped as new features.

        Features turn away while frames are kept out, so from then on a majority is asked for.
        """
        due, found = self._slam.expected_detections(frame)
        if self._mismatched:
            self._mismatched = 2 * found < frame.detection * due
            if not self._mismatched and found < _WITNESSES:
                self.health.judge("feature_sensor", math.inf, 3, True)
        else:
            self._mismatched = due > 0 and bdtr(found, due, frame.detection) < _UNLIKELY
        return self._mismatched

    def _frame(self, table: Table, rows: np.ndarray) -> Frame:
        """A front end states its own errors, and finds its false features on the body alone."""
        mounting = self.mountings.body_from(table.frame, "feature_sensor")
        frame = replace(self._sensor, readings=rows, body_from_sensor=mounting)
        if "lean" in table.columns:
            self._lean_m = float(np.nan_to_num(table.columns["lean"][0]))
        if {"sigma_px", "sigma_range"} <= table.columns.keys():
            stated = np.median(table.stacked("sigma_px", "sigma_px", "sigma_range"), axis=0)
            if np.isfinite(stated).all() and (stated > 0).all():
                volume = np.prod(np.ptp(rows, axis=0) + 10 * stated)
                return replace(frame, sigmas=stated, clutter=frame.false_count / volume)
        return frame

    def _propagate(self, stamp: int) -> None:
        if stamp > self._now:
            self._slam.propagate((stamp - self._now) / NANOSECONDS)
            self._now = stamp

    def report(self, stamp: int) -> Outbox:
        self._propagate(stamp)
        belief, n, zero = self._slam.belief(), self._mean_motion, np.zeros((3, 3))
        state, time_s = belief.mean, (stamp - self._first) / NANOSECONDS
        turn, position, attitude, velocity, rate = hill.in_world(n, time_s, state.blocks())
        spin, place = np.array([0.0, 0.0, n]), state["position"]
        pose = block_diag(turn, attitude) @ np.eye(9)[[0, 1, 2, 6, 7, 8]]
        sweep = np.hstack([-so3.hat(state["velocity"]), so3.hat(place), zero]) / (place @ place)
        twist = np.vstack([np.hstack([so3.hat(spin), np.eye(3), zero]), sweep])
        twist = block_diag(state["attitude"].T, state["attitude"].T) @ twist
        stated = belief.inflated(position=self._lean_m**2)
        motion = position, so3.to_xyzw(attitude), velocity, rate

        self._points, covariances = self._slam.features(belief)
        sigmas = np.sqrt(covariances.trace(axis1=1, axis2=2))
        rows = np.column_stack([np.full(len(sigmas), -1), self._points, sigmas])
        return {
            topics.ESTIMATE: Odometry(
                stamp, "world", "base_link", *motion, stated.project(pose), belief.project(twist)
            ),
            topics.TARGET: Odometry(
                stamp, "world", "target", zero[0], so3.to_xyzw(turn), zero[0], spin
            ),
            topics.POINTS: Table.from_rows(stamp, "target", "id x y z sigma", rows),
        }

    def finish(self, stamp: int) -> Outbox:
        return {topics.MAP: Cloud(stamp, "target", self._points)}
