"""The estimator node of LIDAR SLAM: the ⊞ EKF, tightly coupled to a smoother or a pose graph."""

import math
from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.errors import RunError
from proxnav.filters.ekf import Gaussian
from proxnav.hardware.attitude_sensors import StarTrackerSettings
from proxnav.messages import NANOSECONDS, Attitude, Cloud, Imu, Message, Vector, topics
from proxnav.navigation.estimator import Estimator
from proxnav.navigation.fdir.gating import Verdict
from proxnav.navigation.fdir.sun_exclusion import may_be_dazzled
from proxnav.navigation.fdir.thrust import ThrustCheck
from proxnav.navigation.inertia import inertia_table
from proxnav.navigation.input_checks import is_absent, is_weighed
from proxnav.navigation.slam import reports
from proxnav.navigation.slam.back_end import BackEnd
from proxnav.navigation.slam.front_end import Frame, FrontEnd
from proxnav.navigation.slam.fusion import Fusion, Moment, imu_dof
from proxnav.navigation.slam.graph_back_end import GraphBackEnd
from proxnav.navigation.slam.keyframes import Keyframes
from proxnav.navigation.slam.matches import Viewpoint
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.navigation.slam.smoother import OrbitSmoother
from proxnav.navigation.slam.state import IN_PRIOR
from proxnav.navigation.timeline import Key, Timeline
from proxnav.onboard.calibration import calibration_table
from proxnav.onboard.model import OnboardModel
from proxnav.registration.scan import Scan

_DIVERGED = "the back end diverged: the map begins anew"


class SlamEstimator(Estimator):
    """Publishes once a step, and whenever it has used a scan. Late data is put in its place."""

    settings_type = SlamSettings
    inputs = (topics.LIDAR, topics.STAR_TRACKER, topics.IMU)
    optional_inputs = (topics.TORQUE, topics.FORCE)
    outputs = (
        *(topics.ESTIMATE, topics.TARGET, topics.GRAVITY),
        *(topics.KEYFRAMES, topics.EDGES, topics.SMOOTHED),
        *(topics.MAP_ORIGIN, topics.CALIBRATION, topics.INERTIA),
    )
    # The IMU leads up to a stamp, the star tracker gives the scan its first guess, and a command
    # acts only afterwards.
    measurements = (topics.IMU, topics.STAR_TRACKER, topics.LIDAR, topics.TORQUE, topics.FORCE)

    imu_needs = ()

    _published_revision: int

    def __init__(self, settings: SlamSettings, onboard: OnboardModel, random: np.random.Generator):
        super().__init__(settings, onboard, random)
        self.begin(0)

    def begin(self, stamp: int) -> None:
        onboard = self.onboard
        self._fusion, self._first = Fusion(onboard, self.settings, stamp), stamp
        self._timeline, self._moment = Timeline((stamp, -1), self._fusion.start), self._fusion.start
        self._begin_map(self._moment)
        limits = onboard.max_acceleration, onboard.actuators.sigma_fraction
        self._thrust = ThrustCheck(onboard.spacecraft.mass_kg, *limits)
        self._next_report, self._scanned = stamp, False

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
            case Vector() as force if topic == topics.FORCE:
                self._thrust.learn([force])
                if not timeline.reaches(key):  # It holds until the next, so it is of use yet.
                    key = timeline.latest.stamp, len(self.measurements)
                timeline.insert(key, lambda moment: fusion.force(moment, force))
            case Vector() as torque:
                timeline.insert(key, lambda moment: fusion.torque(moment, torque))

    def report(self, stamp: int) -> Outbox:
        fusion, revision, step = self._fusion, self._front_end.revision, self.onboard.step
        self._moment = moment = fusion.lean_on_model(fusion.propagate(self._timeline.latest, stamp))
        belief, changed = moment.ekf.belief, revision != self._published_revision
        self._back_end.note(stamp, belief)
        self._next_report = stamp - (stamp - self._next_report) % step + step
        self._scanned, self._published_revision = False, revision
        self._advise_fdir(belief.mean["attitude"])
        poses = self._back_end.poses if changed else []
        tumbling = changed and reports.tumbles(belief)
        return {
            topics.ESTIMATE: reports.spacecraft_odometry(
                moment.stamp, belief, moment.turning.belief
            ),
            topics.TARGET: reports.target_odometry(moment.stamp, belief),
            topics.GRAVITY: reports.gravity_table(moment),
            topics.KEYFRAMES: reports.keyframe_table(stamp, self._keyframes, poses),
            topics.MAP_ORIGIN: reports.map_origin_table(stamp, poses),
            topics.CALIBRATION: calibration_table(stamp, belief if changed else None),
            topics.INERTIA: inertia_table(stamp, belief if tumbling else None, reports.tensors),
        } | ({topics.EDGES: reports.edge_table(stamp, self._keyframes)} if changed else {})

    def finish(self, stamp: int) -> Outbox:
        last = self._fusion.propagate(self._timeline.latest, self._moment.stamp)
        return {
            topics.EDGES: reports.edge_table(stamp, self._keyframes),
            topics.SMOOTHED: replace(self._back_end.smoothed(last.stamp, last.ekf), stamp=stamp),
        }

    def joint_belief(self) -> Gaussian:
        return self._moment.ekf.belief.only(*IN_PRIOR)

    def _begin_map(self, moment: Moment) -> None:
        settings, counts = self.settings, self.counts
        self._keyframes = Keyframes(
            settings.keyframe_shift, math.radians(settings.keyframe_turn_deg)
        )
        self._back_end: BackEnd = (
            OrbitSmoother(moment.stamp, moment.ekf, self._keyframes, settings, counts)
            if settings.smooths
            else GraphBackEnd(settings.graph_edges == "merged")
        )
        self._front_end = FrontEnd(
            settings, self.onboard, self._keyframes, self._back_end, counts, moment.ekf.belief.mean
        )
        self._published_revision = 0

    def _advise_fdir(self, attitude: Array) -> None:
        wrong = self._fusion.doubts_bias(self._moment) or self.counts[_DIVERGED]
        if wrong or self._front_end.is_wrong or self._back_end.is_wrong:
            self.health.suspect_model()
        tracker = self.onboard.sensor("star_tracker", StarTrackerSettings)
        if may_be_dazzled(tracker, self.onboard.sun, attitude):
            self.health.excuse("star_tracker")

    def _key(self, topic: AnyTopic, message: Message) -> Key:
        return message.stamp, self.measurements.index(topic)

    def _take_imu(self, key: Key, imu: Imu) -> None:
        fusion, gate = self._fusion, self.health.gate("imu")
        mounting = self.extrinsics.body_from(imu.frame, "imu")
        if is_absent(imu.rate):
            self.counts[f"{topics.IMU.name}: no reading of the gyro"] += 1
        if is_weighed(imu.specific_force):
            self.counts["the accelerometer reads gravity"] += 1
            self.health.suspect_model()
        after = self._timeline.insert(key, lambda moment: fusion.imu(moment, imu, mounting, gate))
        dof = imu_dof(imu)
        if after.nis is None or not self.note_verdict("imu", after.nis, dof, after.verdict, False):
            return
        if is_absent(imu.specific_force):
            return
        began = imu.stamp - after.imu_period
        if self._thrust.falls_short(began, imu.stamp, *fusion.sensed_thrust(after)):
            self.health.suspect_thrusters()
            fusion.suspect_thrusters()

    def _take_scan(self, key: Key, cloud: Cloud) -> None:
        fusion, scan = self._fusion, Scan(cloud.points, self._front_end.lidar)
        if not scan.usable:
            self.counts["scan not matched: too few points"] += 1
            return
        mounting = self.extrinsics.body_from(cloud.frame, "lidar")
        viewpoint = Viewpoint(mounting, scan.centre, (cloud.stamp - self._first) / NANOSECONDS)
        frame = Frame(cloud.stamp, scan, viewpoint, self.health.gate("lidar"))

        def update(moment: Moment) -> Moment:
            moment = fusion.lean_on_model(fusion.propagate(moment, cloud.stamp))
            frame.attitude = fusion.surer_attitude(moment)
            ekf = self._front_end.track(moment.ekf, frame)
            self._share_star(moment, ekf.belief, frame)
            try:
                return replace(moment, ekf=self._front_end.map(ekf, frame), star=None)
            except (RunError, np.linalg.LinAlgError):
                # The first time, a filter that has just foreseen a match need not be at fault.
                is_sound = frame.verdict is Verdict.ACCEPT and not self.counts[_DIVERGED]
                self.counts[_DIVERGED] += 1
                ekf = moment.ekf.detached(lost=not is_sound)
                self._begin_map(moment := replace(moment, ekf=ekf, star=None))
                return moment

        self._timeline.insert(key, update, final=True)
        self._scanned = True
        frame.tell(self)

    def _share_star(self, moment: Moment, belief: Gaussian, frame: Frame) -> None:
        """With the pose graph; but while the spin is being estimated, the EKF spends it on that."""
        graph, tie = self._back_end, frame.tracked
        if not (isinstance(graph, GraphBackEnd) and tie and tie.whole):
            return
        if not self.settings.estimate_target and (star := self._fusion.star_for_graph(moment)):
            graph.take_star(belief, tie, frame.viewpoint, *star)
