"""The estimator node of `rfs_periodic` and `rfs_ellipse`."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import bdtr

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.errors import InputError
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.hardware.target_sensors import FeatureSensorSettings, LidarSettings
from proxnav.messages import NANOSECONDS, Cloud, Message, Odometry, Table, topics
from proxnav.navigation.estimator import Estimator
from proxnav.navigation.input_checks import readings
from proxnav.navigation.rfs.particle_slam import ParticleSlam, SlamSettings
from proxnav.navigation.rfs.sensing import Frame
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.prior import Prior, carried
from proxnav.physics import hill

_MOST_READINGS, _MOST_PRIOR_POINTS = 2000, 300
_SUREST_DETECTION = 0.95
"""Even a perfect sensor loses a feature at the limb, which the map cannot place exactly."""
_LEAST_CLUTTER = 0.5
_UNLIKELY = 1e-5
"""A frame that lacks so many known features is not of this map."""
_WITNESSES = 3
"""A suspected sensor that is let back with fewer known features than this stays unconfirmed."""


class RfsEstimator(Estimator):
    """Its frames cannot be undone, so one that comes late is dropped."""

    settings_type = SlamSettings
    inputs = (topics.DETECTIONS,)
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
        prior, n = self.prior, self._mean_motion
        guess = prior.only("position", "velocity", "attitude")
        guess = carried(guess, np.linalg.inv(hill.in_world(n, prior.time_s)))
        random, prior_map = copy.deepcopy(self.random), (prior.map, prior.map_sigma_m)
        self._slam = ParticleSlam(self.settings, guess, n, prior_map, random)
        self._now, self._mismatched = stamp, False

    def take(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Table)
        rows = readings(message, "u v range", topic, self.counts)
        rows = rows[rows[:, 2] > 0]
        if len(rows) > _MOST_READINGS:
            self.counts[f"{topic.name}: over {_MOST_READINGS:,} readings"] += 1
        elif len(rows):
            self._propagate(message.stamp)
            frame = self._frame(message, rows)
            if self._is_foreign(frame):
                self.counts["frame lacks the map's features"] += 1
                if not self.gate("feature_sensor", math.inf, 3):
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
        mounting = self.extrinsics.body_from(table.frame, "feature_sensor")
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
        belief, n = self._slam.belief(), self._mean_motion
        to_world, spin = hill.in_world(n, self.time_s(stamp)), np.array([0.0, 0.0, n])
        self._belief = world = carried(belief.inflated(position=self._lean_m**2), to_world)
        (place, pace, own), attitude = belief.mean.blocks().values(), world.mean["attitude"]
        rate, zero = (spin + so3.cross(place, pace) / (place @ place)) @ own, np.zeros((3, 3))
        pose = block_diag(np.eye(3), attitude) @ np.eye(9)[[0, 1, 2, 6, 7, 8]]
        sweep = np.hstack([-so3.hat(pace), so3.hat(place), zero]) / (place @ place)
        twist = np.vstack([np.hstack([so3.hat(spin), np.eye(3), zero]), sweep])
        twist, turn = block_diag(own.T, own.T) @ twist, so3.to_xyzw(to_world[:3, :3])
        velocity = world.mean["velocity"] @ attitude
        motion = world.mean["position"], so3.to_xyzw(attitude), velocity, rate
        self._points, covariances = self._slam.features(belief)
        self._sigmas = sigmas = np.sqrt(covariances.trace(axis1=1, axis2=2))
        rows = np.column_stack([np.full(len(sigmas), -1), self._points, sigmas])
        spreads, still = (world.project(pose), belief.project(twist)), np.zeros(3)
        return {
            topics.ESTIMATE: Odometry(stamp, "world", "base_link", *motion, *spreads),
            topics.TARGET: Odometry(stamp, "world", "target", still, turn, still, spin),
            topics.POINTS: Table.from_rows(stamp, "target", "id x y z sigma", rows),
        }

    def finish(self, stamp: int) -> Outbox:
        return {topics.MAP: Cloud(stamp, "target", self._points)}

    def joint_belief(self) -> Gaussian:
        return self._belief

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
