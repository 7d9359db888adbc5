"""The estimator node of `satellite_capture`: from a few far returns to a pose at arm's length."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import Samples, State
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.messages import NANOSECONDS, Cloud, Imu, Message, Table, Vector, nanoseconds, topics
from proxnav.navigation.attitude.mekf import UNKNOWN_VARIANCE
from proxnav.navigation.cloud_centre import CloudCentreFilter
from proxnav.navigation.fdir.gating import PATIENCE, Gate, Verdict
from proxnav.navigation.fdir.thrust import ThrustCheck
from proxnav.navigation.input_checks import is_absent
from proxnav.navigation.tumbling.lidar_estimator import LidarEstimator, LidarEstimatorSettings
from proxnav.navigation.tumbling.thrust import Thrust
from proxnav.onboard.model import required
from proxnav.onboard.prior import Prior
from proxnav.registration.model_scan import ModelScan

_FEWEST_RETURNS = 3
_SEARCH_RANGES = 0.75, 1.5
"""Of the range at which the largest model fills the view. Nearer, the target may overflow it, and
further off, too few returns tell one model from another."""
_LOCKING_POSES = 8
"""Until the motion filter has used so many, and one model is left, the clouds' middles steer."""


class RendezvousSettings(LidarEstimatorSettings):
    """The dynamic motion filter, fed by registration against each model of a catalogue."""

    build_s: None = None
    """It needs a catalogue."""

    def restated(self, prior: Prior) -> Prior:
        """The chaser's position and velocity are handed over from far-range navigation."""
        restated = super().restated(prior)
        for name in ("position", "velocity"):
            restated = restated.with_block(name, prior[name], restated.covariance(name))
        return restated


class RendezvousEstimator(LidarEstimator):
    """It identifies the target by which model fits, and allows for the chaser's thrust."""

    settings_type = RendezvousSettings
    inputs = (topics.LIDAR, topics.STAR_TRACKER)
    optional_inputs = (topics.IMU, topics.FORCE, topics.TORQUE)
    outputs = (*LidarEstimator.outputs, topics.IDENTITY)
    measurements = (topics.IMU, topics.STAR_TRACKER, topics.LIDAR, topics.FORCE, topics.TORQUE)

    def models(self) -> Sequence[Mesh]:
        return [own[0] for own in required(self.onboard.catalogue, "a catalogue")().members]

    def begin(self, stamp: int) -> None:
        onboard, self.motion.thrust = self.onboard, Thrust(self.onboard)
        super().begin(stamp)
        self._centre = CloudCentreFilter(self.reach, math.radians(self.settings.rate_sigma_deg_s))
        self._centre.start(self.prior.only("position", "velocity"))
        self._stamp, self._locked, self._views = stamp, False, 0
        self._fitting_m = self.lidar.pinhole.fitting_range(self.reach)
        self._check = ThrustCheck(
            onboard.spacecraft.mass_kg, onboard.max_acceleration, onboard.actuators.sigma_fraction
        )

    @property
    def is_locked(self) -> bool:
        return self._locked

    def take(self, topic: AnyTopic, message: Message) -> None:
        super().take(topic, message)
        if isinstance(message, Imu) and not is_absent(message.specific_force):
            self._sense(message)

    def can_update(self, message: Message) -> bool:
        return message.stamp >= self._stamp or isinstance(message, Vector)

    def update(self, topic: AnyTopic, message: Message) -> None:
        self._advance(message.stamp)
        if isinstance(message, Cloud):
            super().update(topic, message)
        elif isinstance(message, Vector):
            self._check.learn([replace(message, xyz=self.motion.thrust.command(message.xyz))])

    def take_cloud(self, points: Array, stamp: int, mounting: Pose) -> None:
        own, time_s = self.own_attitude(stamp), self.time_s(stamp)
        ranges = math.hypot(*self._orbit(0.0).mean["position"]) / self._fitting_m
        scan = ModelScan(points, self.lidar, self.settings.shape_sigma_m)
        whole, near = ranges > _SEARCH_RANGES[0], ranges < _SEARCH_RANGES[1]
        if fitted := scan.usable and (near or self._locked):
            self.take_scan(scan, time_s, own, mounting, whole and near)
            self._views += bool(self.hypotheses)
            used, kinds = self.filter.track.used, np.count_nonzero(self.hypotheses.shares())
            self._locked = bool(used >= _LOCKING_POSES and kinds == 1)
        self._locked &= near or self.used_s == time_s or len(points) < _FEWEST_RETURNS
        if not self._locked and whole and len(points) >= _FEWEST_RETURNS:
            line = own.rotation @ mounting.apply(points.mean(axis=0))
            if self._centre.update(line, own.covariance.trace(), self._gate(fitted)):
                self.used_s = time_s
        elif not scan.usable:
            self.counts["scan not matched: too few points"] += 1

    def _gate(self, judged: bool) -> Callable[[float], Verdict]:
        """FDIR hears of each scan once."""
        if judged:
            return lambda nis: Gate(rejections=PATIENCE).verdict(nis, 3)
        return lambda nis: self.gate("lidar", nis, 3)

    def belief_at(self, time_s: float) -> Gaussian:
        if self._locked:
            return super().belief_at(time_s)
        variances = [UNKNOWN_VARIANCE, math.radians(self.settings.rate_sigma_deg_s) ** 2]
        unknown = State(attitude=np.eye(3), rate=np.zeros(3))
        turning = Prior(Gaussian(unknown, np.diag(np.repeat(variances, 3))))
        return turning.updated(self._orbit(time_s - self.time_s(self._stamp))).belief

    def report(self, stamp: int) -> Outbox:
        self._advance(stamp)
        if self._locked:
            self._centre.start(self.belief_at(self.time_s(stamp)).only("position", "velocity"))
        shares = self.hypotheses.shares()
        shares = np.append(shares, not shares.any())
        rows = np.column_stack([[*range(len(shares) - 1), -1], shares, 0 * shares + self._views])
        identity = Table.from_rows(stamp, "", "class probability views", rows)
        return super().report(stamp) | {topics.IDENTITY: identity}

    def _orbit(self, ahead_s: float) -> Gaussian:
        """By the clouds' middles, which carry on from the motion filter where that is lost."""
        assert self._centre.belief
        belief = self._centre.predicted(self._centre.belief, ahead_s, np.zeros(3))
        return belief.only("position", "velocity")

    def _sense(self, imu: Imu) -> None:
        sensor = self.onboard.sensor("imu", ImuSettings)
        period = nanoseconds(sensor.period_s or self.onboard.step_s)
        own = self.attitudes.at(imu.stamp - period // 2)
        axes = self.extrinsics.body_from(imu.frame, "imu").rotation
        reading = own.rotation @ axes, own.covariance.trace(), imu.specific_force
        self.motion.thrust.sense(self.time_s(imu.stamp), *reading)
        sigma = math.hypot(sensor.accel_sigma_m_s2, sensor.accel_bias_sigma_m_s2)
        if self._check.falls_short(imu.stamp - period, imu.stamp, axes @ imu.specific_force, sigma):
            self.health.suspect_thrusters()

    def _advance(self, stamp: int) -> None:
        if stamp <= self._stamp:
            return
        thrust, start_s, end_s = self.motion.thrust, self.time_s(self._stamp), self.time_s(stamp)
        thrust.hold(end_s, self.attitudes.at((self._stamp + stamp) // 2).rotation)
        still: Samples = {"position": np.zeros(3), "velocity": np.zeros(3)}
        span_s, self._stamp = (stamp - self._stamp) / NANOSECONDS, stamp
        change = thrust.added_to(still, {}, start_s, end_s)["velocity"]
        self._centre.advance(span_s, change / span_s)
        self.filter.advance(end_s)
