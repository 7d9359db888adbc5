"""The estimator node of LIDAR SLAM: the ⊞ EKF, tightly coupled to a pose graph."""

import math
from dataclasses import replace

import numpy as np

from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.messages import Attitude, Cloud, Imu, Message, Vector, topics
from proxnav.navigation.estimator import Estimator
from proxnav.navigation.fdir.thrust import ThrustCheck
from proxnav.navigation.slam import inertial, reports
from proxnav.navigation.slam.front_end import Frame, Slam
from proxnav.navigation.slam.fusion import Fusion, Moment
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.navigation.timeline import Key, Timeline
from proxnav.onboard.model import OnboardModel
from proxnav.registration.scan import Scan


class SlamEstimator(Estimator):
    """Publishes once a step, and whenever it has used a scan. Late data is put in its place."""

    settings_type = SlamSettings
    inputs = (topics.LIDAR, topics.STAR_TRACKER, topics.IMU)
    optional_inputs = (topics.TORQUE, topics.FORCE)
    outputs = (
        *(topics.ESTIMATE, topics.TARGET, topics.GRAVITY),
        *(topics.KEYFRAMES, topics.EDGES, topics.SMOOTHED),
    )
    # The IMU leads up to a stamp, the star tracker gives the scan its first guess, and a command
    # acts only afterwards.
    measurements = (topics.IMU, topics.STAR_TRACKER, topics.LIDAR, topics.TORQUE, topics.FORCE)

    def __init__(self, settings: SlamSettings, onboard: OnboardModel, random: np.random.Generator):
        super().__init__(settings, onboard, random)
        self.begin(0)

    def begin(self, stamp: int) -> None:
        onboard, self._fusion = self.onboard, Fusion(self.onboard, self.settings, stamp)
        self._timeline, self._moment = Timeline((stamp, -1), self._fusion.start), self._fusion.start
        self._slam = Slam(self.settings, onboard.noise_scale, self.counts)
        limits = onboard.max_acceleration, onboard.actuators.sigma_fraction
        self._thrust = ThrustCheck(onboard.spacecraft.mass_kg, *limits)
        self._trail = reports.Trail()
        self._next_report, self._scanned, self._published_revision = stamp, False, 0

    def is_in_time(self, topic: AnyTopic, message: Message) -> bool:
        return topic == topics.FORCE or self._timeline.reaches(self._key(topic, message))

    def is_due(self, stamp: int) -> bool:
        return self._scanned or stamp >= self._next_report

    def take(self, topic: AnyTopic, message: Message) -> None:
        fusion, timeline, key = self._fusion, self._timeline, self._key(topic, message)
        match message:
            case Imu():
                self._take_imu(key, message)
            case Attitude() as star:
                gate = self.health.gate("star_tracker")
                after = timeline.insert(key, lambda moment: fusion.star(moment, star, gate))
                self.note_verdict("star_tracker", after.nis or 0.0, 3, after.verdict)
            case Cloud():
                self._take_scan(key, message)
            case Vector() if topic == topics.FORCE:
                self._thrust.learn([message])
            case Vector() as torque:
                timeline.insert(key, lambda moment: fusion.torque(moment, torque))

    def report(self, stamp: int) -> Outbox:
        fusion, slam, step = self._fusion, self._slam, self.onboard.step
        self._moment = moment = fusion.lean_on_model(fusion.propagate(self._timeline.latest, stamp))
        changed = slam.revision != self._published_revision
        self._trail.add(moment, slam)
        self._next_report = stamp - (stamp - self._next_report) % step + step
        self._scanned, self._published_revision = False, slam.revision
        return {
            topics.ESTIMATE: reports.spacecraft_odometry(moment),
            topics.TARGET: reports.target_odometry(moment),
            topics.GRAVITY: reports.gravity_table(moment),
            topics.KEYFRAMES: reports.keyframe_table(stamp, slam if changed else None),
        } | ({topics.EDGES: reports.edge_table(stamp, slam)} if changed else {})

    def finish(self, stamp: int) -> Outbox:
        return {
            topics.EDGES: reports.edge_table(stamp, self._slam),
            topics.SMOOTHED: self._trail.smoothed(stamp, self._timeline.latest, self._slam),
        }

    def joint_belief(self) -> Gaussian:
        return inertial.as_prior(self._moment.navigation)

    def _key(self, topic: AnyTopic, message: Message) -> Key:
        return message.stamp, self.measurements.index(topic)

    def _take_imu(self, key: Key, imu: Imu) -> None:
        fusion, gate = self._fusion, self.health.gate("imu")
        mounting = self.extrinsics.body_from(imu.frame, "imu")
        after = self._timeline.insert(key, lambda moment: fusion.imu(moment, imu, mounting, gate))
        if after.nis is None or not self.note_verdict("imu", after.nis, 6, after.verdict, False):
            return
        began = imu.stamp - after.imu_period
        if self._thrust.falls_short(began, imu.stamp, *fusion.sensed_thrust(after)):
            self.health.suspect_thrusters()
            fusion.mekf.suspect_torque()

    def _take_scan(self, key: Key, cloud: Cloud) -> None:
        fusion, scan = self._fusion, Scan(cloud.points)
        if not scan.usable:
            self.counts["scan not matched: too few points"] += 1
            return
        mounting = self.extrinsics.body_from(cloud.frame, "lidar")
        frame = Frame(cloud.stamp, scan, mounting, self.health.gate("lidar"))

        def update(moment: Moment) -> Moment:
            moment = fusion.lean_on_model(fusion.propagate(moment, cloud.stamp))
            belief = self._slam.update(moment.navigation, frame, fusion.star_for_graph(moment))
            return replace(moment, navigation=belief, star=None)

        self._timeline.insert(key, update, final=True)
        self._scanned = True
        if frame.nis == math.inf:
            self.note("lidar", frame.nis, 6, False)
        elif frame.nis is not None:
            self.note_verdict("lidar", frame.nis, 6, frame.verdict)
