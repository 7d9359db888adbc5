"""The estimator node of the cruise (Nakath, Clemens and Schill, sections II and III)."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import chdtrc

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.family import Kind, new_filter
from proxnav.filters.linearisation import Function
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import Samples
from proxnav.geometry import so3, so3_batch
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Attitude, Imu, Message, Odometry, Table, topics
from proxnav.navigation.input_checks import is_sound, readings
from proxnav.navigation.sequential import SequentialEstimator
from proxnav.physics.celestial import SIGMA, VALUE, Sky
from proxnav.physics.celestial_tables import LAYOUTS, measurements_of
from proxnav.physics.heliocentric import Flight
from proxnav.physics.rocket import mass_after
from proxnav.settings import Settings, Whole

_UNLIKELY = 1e-7
"""A sensor's readings are refused if they are less likely than this."""
_PATIENCE, _MOST_INFLATIONS = 4, 6
"""After so many steps with all refused, the filter is taken to be wrong,
and its variance is inflated tenfold. That cannot mend measurements that disagree."""
_BURN_DOUBT_SHARE = 0.5
"""The σ of a burn's size, as a share of it, once the measurements after it have been refused."""
_STILL_SIGMAS = 5.0
_CONING_SHARE, _MOST_TURN_SIGMA_RAD = 0.3, 0.5
"""A mean rate does not quite give the turn of a slew. The error goes with the turn's square."""


class CruiseEstimatorSettings(Settings):
    """The estimator."""

    filter: Kind = "ukf"
    """`ekf`, `ukf` or `particle`, on the same state and the same models."""
    particles: Whole = Field(500, ge=20, le=100_000)
    """For `particle`."""


@dataclass(frozen=True, eq=False)
class CruiseKnowledge:
    """All that the estimator is told. `guess` has the blocks `orbit` and `attitude`."""

    step: int
    guess: Gaussian
    flight: Flight
    sky: Sky
    mass: float
    specific_impulse: float
    burn_sigma_fraction: float
    disturbance_density: float
    gyro_sigma: float
    gyro_drift: float
    star_covariance: Array
    mountings: Mapping[str, Pose]
    noise_scale: float
    narrow_sensors: tuple[str, ...] = ()
    """Those that see nothing unless they are aimed."""


class _Test(NamedTuple):
    """Of one sensor's rows of a measurement."""

    sensor: str
    rows: slice
    nis: float
    dof: int

    @property
    def passed(self) -> bool:
        return bool(chdtrc(self.dof, self.nis) > _UNLIKELY)


class CruiseEstimator(SequentialEstimator):
    """The readings of one stamp are used together. One that comes later than that is dropped."""

    inputs = tuple(LAYOUTS)
    optional_inputs = (topics.STAR_TRACKER, topics.IMU, topics.BURN, topics.MOUNTINGS)
    outputs = (topics.ESTIMATE, topics.ORBIT_COVARIANCE, topics.INNOVATIONS)
    measurements = (topics.BURN, topics.IMU, topics.STAR_TRACKER, *LAYOUTS)

    def __init__(
        self, settings: CruiseEstimatorSettings, known: CruiseKnowledge, random: np.random.Generator
    ) -> None:
        super().__init__(known.step, known.mountings)
        self._settings, self._known, self._random = settings, known, random
        self.may_see_nothing = known.narrow_sensors

    @classmethod
    def needing(cls, measurements: Iterable[AnyTopic]) -> type["CruiseEstimator"]:
        """The same node, which can do without the other kinds of sight."""
        inputs = tuple(measurements) or cls.inputs
        others = tuple(topic for topic in cls.inputs if topic not in inputs)
        return type(
            cls.__name__,
            (cls,),
            {"inputs": inputs, "optional_inputs": others + cls.optional_inputs},
        )

    def begin(self, stamp: int) -> None:
        settings, known = self._settings, self._known
        self._filter = new_filter(settings.filter, known.guess, settings.particles, self._random)
        self._first, self._time_s, self._mass, self._rejections = stamp, 0.0, known.mass, 0
        self._rate: Array = np.zeros(3)
        self._gyro_s = -math.inf
        self._burns: list[tuple[float, Array]] = []
        self._unchecked: list[tuple[float, Array]] = []
        self._star: Array | None = None
        self._measurements: dict[str, list[Array]] = {}

    def take(self, topic: AnyTopic, message: Message) -> None:
        time_s = (message.stamp - self._first) / NANOSECONDS
        if isinstance(message, Table) and topic == topics.BURN:
            rows = readings(message, "time x y z", topic, self.counts)
            self._burns = sorted(
                [*self._burns, *((time_s + r[0], r[1:]) for r in rows)], key=lambda b: b[0]
            )
        elif not is_sound(message):
            self.counts[f"{topic.name}: no reading"] += 1
        elif time_s < self._time_s:
            self.counts[f"{topic.name}: too late"] += 1
        else:
            if isinstance(message, Imu):
                axes = self.mountings.body_from(message.frame, "imu").rotation
                self._rate, self._gyro_s = axes @ message.rate, time_s
            self._advance(time_s)
            if isinstance(message, Attitude):
                self._star = so3.from_xyzw(message.xyzw)
            elif isinstance(message, Table) and len(message):
                self._keep(topic, message)

    def _keep(self, topic: AnyTopic, table: Table) -> None:
        key = next(key for key in LAYOUTS if key == topic)
        rows = measurements_of(key, readings(table, LAYOUTS[key][1], topic, self.counts))
        if len(rows) < len(table):
            self.counts[f"{topic.name}: a row has no known body or no sigma"] += len(table) - len(
                rows
            )
        if len(rows):
            self._measurements.setdefault(topic.name.partition("/")[0], []).append(rows)

    def report(self, stamp: int) -> Outbox:
        self._advance((stamp - self._first) / NANOSECONDS)
        self._correct()
        belief, pose, twist = self._filter.belief, np.zeros((6, 6)), np.zeros((6, 6))
        (position, velocity), turn = belief.mean["orbit"].reshape(2, 3), belief.mean["attitude"]
        orbit = belief.marginal("orbit")
        pose[:3, :3], pose[3:, 3:] = orbit[:3, :3], turn @ belief.marginal("attitude") @ turn.T
        twist[:3, :3] = turn.T @ orbit[3:, 3:] @ turn
        # The gyro gives the mean over the step, which says little of the rate at its end.
        twist[3:, 3:] = (self._known.gyro_sigma**2 + self._rate @ self._rate) * np.eye(3)
        motion = position, so3.to_xyzw(turn), velocity @ turn, self._rate
        return {
            topics.ESTIMATE: Odometry(stamp, "world", "base_link", *motion, pose, twist),
            topics.ORBIT_COVARIANCE: Table.from_rows(stamp, "world", "x y z vx vy vz", orbit),
        }

    def _advance(self, time_s: float) -> None:
        if time_s <= self._time_s:
            return
        self._correct()
        while self._burns and self._burns[0][0] < time_s:
            self._predict(*(burn := self._burns.pop(0)))
            self._unchecked.append(burn)
        self._predict(time_s, np.zeros(3))

    def _predict(self, time_s: float, burn: Array) -> None:
        """Coast to a time, and burn there."""
        known, start_s, mass = self._known, self._time_s, self._mass
        dt, size = max(time_s - start_s, 0.0), math.hypot(*burn)
        turn = self._rate * dt * (time_s <= self._gyro_s)
        turned, kick = so3.exp(turn), np.concatenate([np.zeros(3), burn])

        def dynamics(samples: Samples) -> Samples:
            orbits = known.flight.fly(samples["orbit"], start_s, time_s, mass)
            return {"orbit": orbits + kick, "attitude": samples["attitude"] @ turned}

        gyro_sigma = math.hypot(known.gyro_sigma, known.gyro_drift * math.sqrt(time_s))
        sigma = math.hypot(gyro_sigma * dt, _CONING_SHARE * turn @ turn)
        if time_s > self._gyro_s:
            sigma = _MOST_TURN_SIGMA_RAD
        room = math.pi**2 / 9 - self._filter.belief.marginal("attitude").trace() / 3
        wander = min(min(sigma, _MOST_TURN_SIGMA_RAD) ** 2, max(room, 0.0))
        noise = np.diag(np.repeat([0.0, (known.burn_sigma_fraction * size) ** 2, wander], 3))
        noise[:6, :6] += white_acceleration(known.disturbance_density * np.eye(3), dt)
        self._filter.predict(dynamics, noise)
        self._time_s, self._mass = start_s + dt, mass_after(mass, size, known.specific_impulse)

    def _correct(self) -> None:
        star, self._star, measurements, self._measurements = (
            self._star,
            None,
            self._measurements,
            {},
        )
        if star is None and not measurements:
            return
        rows = np.concatenate(
            [np.empty((0, 7)), *(part for own in measurements.values() for part in own)]
        )
        sizes = {name: sum(map(len, own)) for name, own in measurements.items()}
        noise = np.diag(np.append(self._known.noise_scale * rows[:, SIGMA], np.zeros(3)) ** 2)
        noise[-3:, -3:], sizes["star_tracker"] = self._known.star_covariance, 3 * (star is not None)
        reference = self._filter.belief.mean["attitude"] if star is None else star

        def residuals(samples: Samples) -> Array:
            expected = self._known.sky.expected(samples["orbit"], self._time_s, rows)
            return np.hstack(
                [expected - rows[:, VALUE], so3_batch.minus(samples["attitude"], reference)]
            )

        whole, tests = self._test(residuals, noise, sizes)
        if self._unchecked and len(rows):
            if not all(test.passed for test in tests if test.sensor != "star_tracker"):
                self._doubt_burns(lambda: self._test(residuals, noise, sizes)[0])
                whole, tests = self._test(residuals, noise, sizes)
            self._unchecked = []
        kept = self._gate(tests, len(noise))
        if kept.any():
            self._filter.update(lambda samples: residuals(samples)[:, kept], whole.rows(kept))
        if len(rows):
            blamed = kept[:-3].any() or all(map(self.health.guards, measurements))
            self._rejections = 0 if blamed else self._rejections + 1
        orbit = bool(len(rows)) and 0 <= self._rejections - _PATIENCE < _MOST_INFLATIONS
        diverged = star is not None and not kept[-1]
        self._doubt(orbit, diverged and not (self._is_still and self.health.guards("star_tracker")))

    def _test(
        self, residuals: Function, noise: Array, sizes: dict[str, int]
    ) -> tuple[Measurement, list[_Test]]:
        whole = self._filter.line(residuals).measurement(np.zeros(len(noise)), noise)
        spread, tests, first = self._filter.belief.project(whole.jacobian) + whole.noise, [], 0
        for sensor, size in sizes.items():
            if size:
                own, first = slice(first, first + size), first + size
                miss = whole.innovation[own]
                nis = float(miss @ np.linalg.solve(spread[own, own], miss))
                tests.append(_Test(sensor, own, nis, size))
        return whole, tests

    def _gate(self, tests: list[_Test], count: int) -> np.ndarray:
        kept = np.zeros(count, bool)
        for test in tests:
            kept[test.rows] = passed = test.passed
            self.record(test.sensor, test.nis, test.dof, passed)
            for suspect in self._suspects(test.sensor, passed):
                self.health.judge(suspect, test.nis, test.dof, passed)
            if not passed:
                self.counts[f"{test.sensor} contradicts the filter"] += 1
        return kept

    def _suspects(self, sensor: str, passed: bool) -> list[str]:
        """The stars test the gyro too. If they deny a turn that it reports, it takes the blame."""
        if sensor != "star_tracker" or self._gyro_s < self._time_s:
            return [sensor]
        return [sensor, "imu"] if passed else [sensor if self._is_still else "imu"]

    @property
    def _is_still(self) -> bool:
        """Whether the gyro has just reported no turn."""
        slow = math.hypot(*self._rate) < _STILL_SIGMAS * self._known.gyro_sigma
        return slow and self._gyro_s >= self._time_s

    def _doubt_burns(self, measure: Callable[[], Measurement]) -> None:
        """The first measurements after a burn are refused: allow that it was not of the size asked.

        The miss is too large for one linear update, so the mean is first moved most of the way.
        """
        self.health.suspect_thrusters()
        self.counts["burn doubted: the measurements after it disagree"] += 1
        effects, orbit = np.zeros((len(self._unchecked), 9)), self._filter.belief.mean["orbit"]
        for effect, (time_s, burn) in zip(effects, self._unchecked, strict=True):
            before = orbit - np.append(orbit[3:] * (self._time_s - time_s), np.zeros(3))
            nudge = np.append(np.zeros(3), _BURN_DOUBT_SHARE * burn)
            pair = np.array([before, before + nudge])
            ends = self._known.flight.fly(pair, time_s, self._time_s, self._mass)
            effect[:6] = ends[1] - ends[0]
        whole = measure()
        seen = whole.jacobian @ effects.T
        spread = self._filter.belief.project(whole.jacobian) + whole.noise
        weighed = np.linalg.solve(spread, seen).T
        sizes = np.linalg.solve(weighed @ seen + np.eye(len(effects)), weighed @ whole.innovation)
        shift = sizes.clip(-1 / _BURN_DOUBT_SHARE, 1 / _BURN_DOUBT_SHARE) @ effects[:, :6]
        self._filter.predict(lambda own: {"orbit": own["orbit"] + shift}, effects.T @ effects)

    def _doubt(self, orbit: bool, attitude: bool) -> None:
        """Inflate the belief, so that readings that go on agreeing with each other are let in."""
        if orbit:
            self.counts["filter inflated to agree with the measurements"] += 1
        if orbit or attitude:
            noise = np.zeros((9, 9))
            noise[:6, :6] = orbit * 9 * np.diag(self._filter.belief.marginal("orbit").diagonal())
            noise[6:, 6:] = attitude * _MOST_TURN_SIGMA_RAD**2 * np.eye(3)
            self._filter.predict(lambda _: {}, noise)
