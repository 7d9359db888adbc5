"""The estimator node: the ⊞ EKF, tightly coupled to a pose graph."""

import math
from collections.abc import Callable
from dataclasses import replace

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Attitude, Cloud, Imu, Table, Vector, topics
from proxnav.navigation.fdir.monitor import HealthMonitor
from proxnav.navigation.fdir.thrust import ThrustCheck
from proxnav.navigation.input_checks import Arrival, ClockWatch, Mountings, is_sound
from proxnav.navigation.slam import reports
from proxnav.navigation.slam.front_end import Sighting, Slam
from proxnav.navigation.slam.fusion import Fusion, Moment
from proxnav.navigation.slam.settings import EstimatorSettings, Knowledge
from proxnav.navigation.timeline import Timeline
from proxnav.registration.scan import Scan

# Within one stamp: the IMU leads up to it, the stars give the scan its first guess, and a command
# acts only afterwards.
_RANKED: tuple[AnyTopic, ...] = (topics.IMU, topics.STAR_TRACKER, topics.LIDAR, topics.TORQUE)


class Estimator(Component):
    """Publishes once a step, and whenever it has used a scan."""

    inputs = (topics.LIDAR, topics.STAR_TRACKER, topics.IMU)
    optional_inputs = (topics.TORQUE, topics.FORCE, topics.MOUNTINGS)
    outputs = (
        topics.ESTIMATE,
        topics.TARGET,
        topics.GRAVITY,
        topics.INNOVATIONS,
        topics.HEALTH,
        topics.KEYFRAMES,
        topics.EDGES,
        topics.SMOOTHED,
    )

    def __init__(self, settings: EstimatorSettings, known: Knowledge) -> None:
        self._settings, self._known = settings, known
        self._mountings = Mountings(known.mountings)
        self._started = False
        self._begin(0)

    def _begin(self, stamp: int) -> None:
        self._now = self._next_report = stamp
        self._fusion = Fusion(self._known, self._settings)
        self._timeline = Timeline((stamp, -1), self._fusion.start(stamp))
        self._slam = Slam(self._settings, self._known.match_noise_scale, self.counts)
        self._clock, self._trail = ClockWatch(self._known.step, self.counts), reports.Trail()
        self._health = HealthMonitor(self._known.step, stamp, self.counts)
        self._health.expect(self.inputs)
        known = self._known
        self._thrust = ThrustCheck(known.mass, known.max_acceleration, known.torque_sigma_fraction)
        self._newest: dict[int, int] = {}
        self._innovations: list[tuple[int, float, int, bool]] = []
        self._scanned, self._published_revision = False, 0

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._mountings.learn(inbox[topics.MOUNTINGS])
        arrivals = [Arrival(rank, m) for rank, topic in enumerate(_RANKED) for m in inbox[topic]]
        if self._started:
            arrivals, jump = self._clock.screen(arrivals, self._now)
            if jump:
                self.counts[f"reset: the clock jumped {jump}"] += 1
                self._started = False
        if not self._started:
            if not arrivals:
                return {}
            self._begin(min(arrival.message.stamp for arrival in arrivals))
            self._started = True
            self._clock.screen(arrivals, max(arrival.message.stamp for arrival in arrivals))

        self._thrust.learn(inbox[topics.FORCE])
        now = max([self._now, *(arrival.message.stamp for arrival in arrivals)])
        for arrival in sorted(arrivals, key=lambda arrival: arrival.key):
            if self._health.admits(_RANKED[arrival.rank], arrival.message, now):
                self._take(arrival)
        self._now = max(self._now, self._timeline.latest.stamp)
        if self._now < stamp <= self._now + self._known.step:
            self._now = stamp
        return self._publish() if self._scanned or self._now >= self._next_report else {}

    def finish(self, stamp: int) -> Outbox:
        if not self._started:
            return {}
        return {
            topics.EDGES: reports.edge_table(stamp, self._slam),
            topics.SMOOTHED: self._trail.smoothed(stamp, self._timeline.latest, self._slam),
        }

    def _take(self, arrival: Arrival) -> None:
        rank, message = arrival
        name = _RANKED[rank].name
        if self._timeline.holds(arrival.key) or self._newest.get(rank) == message.stamp:
            self.counts[f"{name}: duplicate"] += 1
        elif not self._timeline.reaches(arrival.key):
            self.counts[f"{name}: too late"] += 1
        elif not is_sound(message):
            self.counts[f"{name}: no reading"] += 1
        else:
            self._newest[rank] = message.stamp
            self._apply(arrival)

    def _apply(self, arrival: Arrival) -> None:
        fusion, timeline, health = self._fusion, self._timeline, self._health
        match arrival.message:
            case Imu() as imu:
                self._feel(arrival.key, imu)
            case Vector() as torque:
                timeline.insert(arrival.key, lambda moment: fusion.torque(moment, torque))
            case Attitude() as star:
                guarded = health.guards("star_tracker")
                after = timeline.insert(arrival.key, lambda m: fusion.star(m, star, guarded))
                nis = max(after.star_nis, after.modelled_nis)
                health.judge("star_tracker", nis, 3, not after.stars_refused)
                self._innovations.append((0, after.star_nis, 3, not after.stars_refused))
                if after.stars_refused:
                    self.counts["star reading contradicts the filter"] += 1
            case Cloud() as cloud:
                scan = Scan(cloud.points)
                if scan.usable:
                    mounting = self._mountings.body_from(cloud.frame, "lidar")
                    seen = Sighting(cloud.stamp, scan, mounting, health.guards("lidar"))
                    timeline.insert(arrival.key, self._seeing(seen), final=True)
                else:
                    self.counts["scan not matched: too few points"] += 1

    def _feel(self, key: tuple[int, int], imu: Imu) -> None:
        fusion, health = self._fusion, self._health
        mounting, guarded = self._mountings.body_from(imu.frame, "imu"), health.guards("imu")
        after = self._timeline.insert(key, lambda m: fusion.imu(m, imu, mounting, guarded))
        if not after.modelled_nis:
            return
        used, began = after.imu_stamp == imu.stamp, imu.stamp - after.imu_period
        health.judge("imu", after.modelled_nis, 6, used)
        if used and self._thrust.falls_short(began, imu.stamp, *fusion.felt_thrust(after)):
            health.suspect_thrusters()
            fusion.suspect_thrusters()

    def _seeing(self, seen: Sighting) -> Callable[[Moment], Moment]:
        def update(moment: Moment) -> Moment:
            moment = self._fusion.lean_on_model(self._fusion.propagate(moment, seen.stamp))
            belief = self._slam.update(moment.navigation, seen, self._star_for_graph(moment))
            if seen.nis is not None:
                self._innovations.append((1, seen.nis, 6, seen.accepted))
                self._health.judge("lidar", seen.nis, 6, seen.accepted)
            elif seen.misshapen:
                self._health.judge("lidar", math.inf, 6, False)
            self._scanned = True
            return replace(moment, navigation=belief, star=None)

        return update

    def _star_for_graph(self, moment: Moment) -> tuple[Array, Array] | None:
        """The last star reading, carried forward to the scan by the torque model."""
        if moment.star is None or moment.modelled_at_star is None:
            return None
        age, turning = (moment.stamp - moment.star.stamp) / NANOSECONDS, moment.turning
        reading = (
            so3.from_xyzw(moment.star.xyzw) @ moment.modelled_at_star.T @ turning.mean["attitude"]
        )
        return reading, self._known.star_covariance + turning.marginal("rate") * age**2

    def _publish(self) -> Outbox:
        fusion, slam = self._fusion, self._slam
        moment = fusion.lean_on_model(fusion.propagate(self._timeline.latest, self._now))
        changed = slam.revision != self._published_revision
        outbox: Outbox = {
            topics.ESTIMATE: reports.spacecraft_odometry(moment),
            topics.TARGET: reports.target_odometry(moment),
            topics.GRAVITY: reports.gravity_table(moment),
            topics.INNOVATIONS: Table.from_rows(
                self._now, "", "sensor nis dof accepted", self._innovations
            ),
            topics.HEALTH: self._health.report(self._now),
            topics.KEYFRAMES: reports.keyframe_table(self._now, slam if changed else None),
        }
        if changed:
            outbox[topics.EDGES] = reports.edge_table(self._now, slam)
        self._trail.add(moment, slam)
        step = self._known.step
        self._next_report = self._now - (self._now - self._next_report) % step + step
        self._innovations, self._scanned, self._published_revision = [], False, slam.revision
        return outbox
