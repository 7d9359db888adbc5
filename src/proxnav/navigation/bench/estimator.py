"""The estimator node of `laboratory`."""

import math
from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Cloud, Imu, Message, topics
from proxnav.navigation.bench.consider import ConsiderBackEnd
from proxnav.navigation.bench.dynamics import BenchDynamics, BenchSettings, Interval
from proxnav.navigation.estimator import Estimator
from proxnav.navigation.fdir.gating import PATIENCE, Gate
from proxnav.navigation.input_checks import is_absent
from proxnav.navigation.slam import reports
from proxnav.navigation.slam.ekf import Ekf
from proxnav.navigation.slam.front_end import Frame, FrontEnd
from proxnav.navigation.slam.keyframes import Keyframes
from proxnav.navigation.slam.matches import Viewpoint
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.navigation.slam.state import with_unlisted_flaws
from proxnav.onboard.model import OnboardModel
from proxnav.registration.binning import binned
from proxnav.registration.scan import Scan

_STALE_S = 0.25
"""An IMU's reading speaks for no longer than this, before or after its stamp."""
_RANGE_M = 3.0
"""Of a room. It sizes only the least of the errors that matches share."""


class BenchEstimator(Estimator):
    """LIDAR SLAM with no orbit. `world` is `base_link` at the first scan, and so is `target`."""

    settings_type = BenchSettings
    inputs = (topics.LIDAR,)
    optional_inputs = (topics.IMU,)
    outputs = (topics.ESTIMATE, topics.TARGET, topics.KEYFRAMES, topics.EDGES, topics.SMOOTHED)
    measurements = (topics.IMU, topics.LIDAR)
    imu_needs = ()

    def __init__(self, settings: BenchSettings, onboard: OnboardModel, random: np.random.Generator):
        super().__init__(settings, onboard, random)
        self.begin(0)

    def begin(self, stamp: int) -> None:
        settings, dynamics = self.settings, BenchDynamics(self.onboard, self.settings)
        self._ekf, self._stamp = Ekf.of(dynamics.start(), dynamics, False), stamp
        self._keyframes = Keyframes(
            settings.keyframe_shift, math.radians(settings.keyframe_turn_deg)
        )
        slam = SlamSettings(back_end="pose_graph", loop_closing=settings.loop_closing)
        prior = with_unlisted_flaws(self.onboard, slam.unlisted_fraction, _RANGE_M)
        self._back_end = ConsiderBackEnd(prior, self.extrinsics["lidar"])
        self._front_end = FrontEnd(
            slam,
            self.onboard,
            self._keyframes,
            self._back_end,
            self.counts,
            self._ekf.reference,
            settings.warp_fraction,
        )
        self._imu: Imu | None = None
        """The last reading, at `base_link` and in its axes."""
        self._published_revision, self._next_report = 0, stamp
        self._has_gravity = self._scanned = False

    def is_in_time(self, topic: AnyTopic, message: Message) -> bool:
        return message.stamp >= self._stamp

    def is_due(self, stamp: int) -> bool:
        return self._scanned or stamp >= self._next_report

    def take(self, topic: AnyTopic, message: Message) -> None:
        if isinstance(message, Imu):
            self._imu = self._at_base_link(message)
        self._ekf, self._stamp = self._at(message.stamp), message.stamp
        if isinstance(message, Cloud):
            self._take_scan(message)
            self._scanned = True
        elif self._imu and not (self._has_gravity or is_absent(self._imu.specific_force)):
            state, self._has_gravity = self._ekf.belief.mean, True
            state = state.replace(gravity=-state["attitude"] @ self._imu.specific_force)
            self._ekf = self._ekf.restarted(state, self._ekf.error, self._ekf.belief.covariance)

    def report(self, stamp: int) -> Outbox:
        belief, revision = self._at(stamp).belief, self._front_end.revision
        changed, self._published_revision = revision != self._published_revision, revision
        self._scanned, self._next_report = False, stamp + self.onboard.step
        self._back_end.note(stamp, belief)
        if self._front_end.is_wrong:
            self.health.suspect_model()
        estimate = reports.spacecraft_odometry(stamp, belief, belief)
        poses = self._back_end.poses if changed else []
        return {
            topics.ESTIMATE: self._back_end.considered(estimate),
            topics.TARGET: reports.target_odometry(stamp, belief),
            topics.KEYFRAMES: reports.keyframe_table(stamp, self._keyframes, poses),
        } | ({topics.EDGES: reports.edge_table(stamp, self._keyframes)} if changed else {})

    def finish(self, stamp: int) -> Outbox:
        return {
            topics.EDGES: reports.edge_table(stamp, self._keyframes),
            topics.SMOOTHED: self._back_end.smoothed(stamp, self._ekf),
        }

    def joint_belief(self) -> Gaussian:
        return self._ekf.belief.only("position", "velocity", "attitude", "rate")

    def _at(self, stamp: int) -> Ekf:
        """Until the first scan nothing moves, as that defines `world`."""
        duration, imu = (stamp - self._stamp) / NANOSECONDS, self._imu
        if duration <= 0 or not len(self._keyframes):
            return self._ekf
        gyro = force = None
        if imu and max(stamp - imu.stamp, imu.stamp - self._stamp) <= _STALE_S * NANOSECONDS:
            gyro = None if is_absent(imu.rate) else imu.rate
            force = (
                imu.specific_force
                if self._has_gravity and not is_absent(imu.specific_force)
                else None
            )
        return replace(self._ekf.propagate(Interval(duration, gyro, force)), log=None)

    def _at_base_link(self, imu: Imu) -> Imu:
        mounting, last = self.extrinsics.body_from(imu.frame, "imu"), self._imu
        rate, force = mounting.rotation @ imu.rate, mounting.rotation @ imu.specific_force
        arm: Array = mounting.translation
        if arm.any() and last and np.isfinite([rate, last.rate]).all() and imu.stamp > last.stamp:
            change = (rate - last.rate) * NANOSECONDS / (imu.stamp - last.stamp)
            force = force - so3.cross(change, arm) - so3.cross(rate, so3.cross(rate, arm))
        return Imu(imu.stamp, "base_link", rate, force)

    def _take_scan(self, cloud: Cloud) -> None:
        scan = Scan(binned(cloud.points), self._front_end.lidar)
        if not scan.usable:
            self.counts["scan not matched: too few points"] += 1
            return
        mounting = self.extrinsics.body_from(cloud.frame, "lidar")
        viewpoint = Viewpoint(mounting, scan.centre, self.time_s(cloud.stamp))
        # With nothing else to go by, a scan that does not match is never laid to the LIDAR.
        frame = Frame(cloud.stamp, scan, viewpoint, Gate(rejections=PATIENCE))
        ekf = self._front_end.track(self._ekf, frame)
        if frame.tracked:
            self._back_end.follow(frame.tracked)
        self._ekf = self._front_end.map(ekf, frame)
        if frame.nis != math.inf:
            frame.tell(self)
