"""The estimator node of the `rfs` scenarios."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import bdtr

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.errors import InputError
from proxnav.filters.ekf import Gaussian
from proxnav.hardware.target_sensors import FeatureSensorSettings, LidarSettings
from proxnav.messages import Cloud, Message, Table, topics
from proxnav.navigation.estimator import Estimator
from proxnav.navigation.input_checks import readings
from proxnav.navigation.rfs.association import WITNESSES
from proxnav.navigation.rfs.invariance import with_curvature
from proxnav.navigation.rfs.motion import Motion
from proxnav.navigation.rfs.particle_slam import ParticleSlam, SlamSettings
from proxnav.navigation.rfs.reports import observer_odometry, target_odometry
from proxnav.navigation.rfs.sensing import Frame
from proxnav.navigation.rfs.state import first_belief, in_frame, prior_name
from proxnav.navigation.timeline import Timeline
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.prior import Prior
from proxnav.physics import hill

_MOST_READINGS, _MOST_PRIOR_POINTS = 2000, 300
_SUREST_DETECTION = 0.95
"""Even a perfect sensor loses a feature at the limb, which the map cannot place exactly."""
_LEAST_CLUTTER = 0.5
_UNLIKELY = 1e-5
"""A frame that lacks so many known features is not of this map."""


class RfsEstimator(Estimator):
    """RFS-SLAM. A late frame is used at its own time, and any newer ones are then run again."""

    settings_type = SlamSettings
    inputs = (topics.DETECTIONS,)
    optional_inputs = (topics.BURN,)
    measurements = (topics.BURN, topics.DETECTIONS)
    outputs = (topics.ESTIMATE, topics.TARGET, topics.POINTS, topics.MAP)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._mean_motion = required(onboard.orbit, "a target in orbit").mean_motion
        self._sensor, self._lean_m = sensor_model(onboard), 0.0
        self.extrinsics.declare("feature_sensor", self._sensor.body_from_sensor)
        self._points: Array = np.empty((0, 3))
        if len(self.prior.map) > _MOST_PRIOR_POINTS:
            raise InputError(
                f"onboard.model has {len(self.prior.map):,} points, and a prior map may have "
                f"{_MOST_PRIOR_POINTS}. Give the features alone, not a mesh or a scan."
            )
        if self._sensor.false_count < 1:
            self.may_see_nothing = ("feature_sensor",)

    def begin(self, stamp: int) -> None:
        self._motion, guess = Motion(self.onboard), first_belief(self.prior, self.onboard)
        random = copy.deepcopy(self.random)
        slam = ParticleSlam(self.settings, guess, self._motion, self.prior, random)
        self._timeline = Timeline((stamp, 0), slam, self.settings.reorder_frames)
        self._reported: ParticleSlam | None = None
        self._mismatched = False

    def is_in_time(self, topic: AnyTopic, message: Message) -> bool:
        return self._timeline.reaches((message.stamp, 2 if topic == topics.BURN else 1))

    def take(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Table)
        if topic == topics.BURN:
            self._burn(message.stamp, readings(message, "time x y z", topic, self.counts))
            return
        rows = readings(message, "u v range", topic, self.counts)
        rows = rows[rows[:, 2] > 0]
        if len(rows) > _MOST_READINGS:
            self.counts[f"{topic.name}: over {_MOST_READINGS:,} readings"] += 1
        elif len(rows):
            self._update(message.stamp, self._frame(message, rows))

    def _burn(self, stamp: int, rows: Array) -> None:
        """A command that comes after newer frames has them run again."""
        for row in rows:
            self._motion.schedule(self.time_s(stamp), row[0], row[1:])
            self._reported = None
        if len(rows) and self._timeline.latest.time_s > self.time_s(stamp):
            self._timeline.insert((stamp, 2), lambda unchanged: unchanged)

    def _update(self, stamp: int, frame: Frame) -> None:
        key, time_s = (stamp, 1), self.time_s(stamp)
        slam = self._timeline.at(key).predicted(time_s)
        if self._is_foreign(slam, frame):
            self.counts["frame lacks the map's features"] += 1
            if not self.gate("feature_sensor", math.inf, 3):
                return
        nis, dof = slam.update(frame)
        if dof:
            self.note("feature_sensor", nis, dof, True)
        if slam.motion.failed:
            error, variance = slam.burn_error()
            if error**2 > variance + self._motion.size_sigmas[0] ** 2:
                self.health.suspect_thrusters()
        ready = [slam]

        def apply(before: ParticleSlam) -> ParticleSlam:
            """FDIR judges a frame once: when it is run again, it only updates."""
            if ready:
                return ready.pop()
            after = before.predicted(time_s)
            after.update(frame)
            return after

        self._timeline.insert(key, apply)

    def _is_foreign(self, slam: ParticleSlam, frame: Frame) -> bool:
        """Wrong readings have no innovation: they would be mapped as new features.

        Features turn away while frames are kept out, so from then on a majority is asked for.
        A sensor that is let back with too few witnesses stays unconfirmed.
        """
        due, found = slam.expected_detections(frame)
        if self._mismatched:
            self._mismatched = 2 * found < frame.detection * due
            if not self._mismatched and found < WITNESSES:
                self.health.judge("feature_sensor", math.inf, 3, True)
        else:
            self._mismatched = due > 0 and bdtr(found, due, frame.detection) < _UNLIKELY
        return self._mismatched

    def _frame(self, table: Table, rows: np.ndarray) -> Frame:
        """A front end states its own errors, and finds its false features on the body alone."""
        mounting = self.extrinsics.body_from(table.frame, "feature_sensor")
        frame = replace(self._sensor, readings=rows, body_from_sensor=mounting)
        if "lean" in table.columns and 0 < (lean := float(table.columns["lean"][0])) < math.inf:
            frame = replace(frame, lean=lean)
            # Only our own front end is known beforehand to have one, and so has a state for it.
            self._lean_m = lean * ("front_end" not in self.onboard.nodes)
        if {"sigma_px", "sigma_range"} <= table.columns.keys():
            stated = np.median(table.stacked("sigma_px", "sigma_px", "sigma_range"), axis=0)
            if np.isfinite(stated).all() and (stated > 0).all():
                volume = np.prod(np.ptp(rows, axis=0) + 10 * stated)
                return replace(frame, sigmas=stated, clutter=frame.false_count / volume)
        return frame

    def report(self, stamp: int) -> Outbox:
        """The filter stays at its last frame. Only its belief is carried on from there."""
        slam, time_s = self._timeline.latest, self.time_s(stamp)
        if slam is not self._reported:
            self._reported, self._belief, self._belief_s = slam, slam.belief(), slam.time_s
            self._points, covariances = slam.features(self._belief)
            self._sigmas = np.sqrt(covariances.trace(axis1=1, axis2=2))
        self._belief = slam.motion.predicted(self._belief, self._belief_s, time_s)
        self._belief_s = time_s
        estimate = self._stated(), self._mean_motion, time_s
        rows = np.column_stack([np.full(len(self._points), -1), self._points, self._sigmas])
        return {
            topics.ESTIMATE: observer_odometry(stamp, *estimate),
            topics.TARGET: target_odometry(stamp, *estimate),
            topics.POINTS: Table.from_rows(stamp, "target", "id x y z sigma", rows),
        }

    def finish(self, stamp: int) -> Outbox:
        return {topics.MAP: Cloud(stamp, "target", self._points)}

    def joint_belief(self) -> Gaussian:
        belief = in_frame(self._stated(), hill.in_world(self._mean_motion, self._belief_s))
        return belief.renamed(
            **{prior_name(block, self.onboard): block for block in belief.mean.at}
        )

    def _stated(self) -> Gaussian:
        belief = self._belief
        if self._motion.is_loose(belief):
            belief = with_curvature(belief)
        return belief.inflated(position=self._lean_m**2)

    def posterior(self) -> Prior:
        prior = super().posterior()
        if not len(self._points):
            return prior
        return replace(prior, map=self._points, map_sigma_m=float(self._sigmas.max()) / 3**0.5)


def sensor_model(onboard: OnboardModel) -> Frame:
    """A frame with no readings."""
    sensor = onboard.sensor("feature_sensor", FeatureSensorSettings)
    front_end = onboard.nodes.get("front_end")
    optics = onboard.sensor("lidar", LidarSettings) if front_end else sensor
    clutter = front_end.clutter if front_end else sensor.clutter + sensor.persistent_clutter
    false_count = max(clutter, _LEAST_CLUTTER)
    return Frame(
        readings=np.empty((0, 3)),
        pinhole=optics.pinhole,
        body_from_sensor=optics.mounting.body_from_sensor,
        sigmas=sensor.sigmas,
        detection=min((front_end or sensor).detection_probability, _SUREST_DETECTION),
        false_count=false_count,
        clutter=false_count / (math.prod(optics.pixels) * sensor.clutter_depth_m),
        persistent=not front_end and sensor.persistent_clutter > 0,
    )
