"""The estimator node of the cruise (Nakath, Clemens and Schill, sections II and III)."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.family import Kind, new_filter
from proxnav.filters.linearisation import Function
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.hardware.celestial_sensors import PlanetSensorSettings, SunSensorSettings
from proxnav.hardware.sensor import SensorSettings
from proxnav.messages import Message, Table, topics
from proxnav.navigation.attitude import history
from proxnav.navigation.attitude.history import AttitudeAided
from proxnav.navigation.estimator import EstimatorSettings
from proxnav.navigation.fdir.gating import Verdict, passes
from proxnav.navigation.input_checks import readings
from proxnav.onboard.model import OnboardModel, required
from proxnav.physics.celestial import LAYOUTS, SIGMA, VALUE, measurements_of
from proxnav.physics.rocket import mass_after
from proxnav.settings import Whole

_INFLATION, _MOST_INFLATIONS = 10.0, 6
"""Of a diverged filter's variance. More cannot mend measurements that disagree with each other."""
_BURN_SIGMA_FRACTION = 0.5
"""Of a burn's size, once the measurements after it have failed the gate."""


class CruiseEstimatorSettings(EstimatorSettings):
    """The estimator."""

    filter: Kind = "ukf"
    """`ekf`, `ukf` or `particle`, on the same state and the same models."""
    particles: Whole = Field(500, ge=20, le=100_000)
    """For `particle`."""


class CruiseEstimator(AttitudeAided):
    """The readings of one stamp are used together. One that comes later than that is dropped."""

    settings_type = CruiseEstimatorSettings
    inputs = tuple(LAYOUTS)
    optional_inputs = (*history.TOPICS, topics.BURN)
    outputs = (topics.ESTIMATE, topics.ORBIT_COVARIANCE)
    measurements = (topics.BURN, *history.TOPICS, *LAYOUTS)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._flight, self._sky = onboard.flight, required(onboard.sky, "the planets")
        taken = {topic.node for topic in _measured(onboard.sensors)}
        self.may_see_nothing = tuple(
            name
            for name, sensor in onboard.sensors.items()
            if isinstance(sensor, SunSensorSettings | PlanetSensorSettings)
            and (sensor.fov_deg < 360 or name not in taken)
        )

    @classmethod
    def variant(cls, settings: Any, sensors: Mapping[str, SensorSettings]) -> type[Self]:
        """It can do without the kinds of measurement that are switched off."""
        inputs = _measured(sensors) or cls.inputs
        others = (topic for topic in cls.inputs if topic not in inputs)
        return cls.wired(inputs=inputs, optional_inputs=(*others, *cls.optional_inputs))

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        start, settings = self.prior.only("position", "velocity"), self.settings
        orbit = State(orbit=np.append(start.mean["position"], start.mean["velocity"]))
        guess = Gaussian(orbit, start.covariance)
        self._filter = new_filter(settings.filter, guess, settings.particles, self.random)
        self._time_s, self._mass = self.time_s(stamp), self.onboard.spacecraft.mass_kg
        self._burns: list[tuple[float, Array]] = []
        self._unchecked: list[tuple[float, Array]] = []
        self._pending: dict[str, Array] = {}
        self._inflations = 0

    def is_in_time(self, topic: AnyTopic, message: Message) -> bool:
        return topic == topics.BURN or super().is_in_time(topic, message)

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Table)
        time_s = self.time_s(message.stamp)
        if topic == topics.BURN:
            rows = readings(message, "time x y z", topic, self.counts)
            self._burns += [(time_s + row[0], row[1:]) for row in rows]
            self._burns.sort(key=lambda burn: burn[0])
            return
        self._advance(time_s)
        key, sensor = next(key for key in LAYOUTS if key == topic), topic.node
        rows = measurements_of(key, readings(message, LAYOUTS[key][1], topic, self.counts))
        if lost := len(message) - len(rows):
            self.counts[f"{topic.name}: a row has no known body or no sigma"] += lost
        if len(rows):
            self._pending[sensor] = np.concatenate([self._pending.get(sensor, rows[:0]), rows])

    def report(self, stamp: int) -> Outbox:
        self._advance(self.time_s(stamp))
        self._correct()
        orbit, covariance = self._filter.belief.mean["orbit"], self._filter.belief.covariance
        return {
            topics.ESTIMATE: self.attitudes.at(stamp).odometry(stamp, orbit, covariance),
            topics.ORBIT_COVARIANCE: Table.from_rows(stamp, "world", "x y z vx vy vz", covariance),
        }

    def to_sun(self) -> Array:
        return -np.asarray(self._filter.belief.mean["orbit"][:3])

    def joint_belief(self) -> Gaussian:
        position, velocity = self._filter.belief.mean["orbit"].reshape(2, 3)
        return Gaussian(State(position=position, velocity=velocity), self._filter.belief.covariance)

    def _advance(self, time_s: float) -> None:
        if time_s <= self._time_s:
            return
        self._correct()
        while self._burns and self._burns[0][0] < time_s:
            self._propagate(*(burn := self._burns.pop(0)))
            self._unchecked.append(burn)
        self._propagate(time_s, np.zeros(3))

    def _propagate(self, time_s: float, burn: Array) -> None:
        """To a time, and burn there."""
        onboard, start_s, mass = self.onboard, self._time_s, self._mass
        dt, size, kick = max(time_s - start_s, 0.0), math.hypot(*burn), np.append(np.zeros(3), burn)
        density = onboard.spacecraft.disturbance_m_s2**2 * onboard.step_s
        noise = white_acceleration(density * np.eye(3), dt)
        noise[3:, 3:] += (onboard.actuators.burn_sigma_fraction * size) ** 2 * np.eye(3)
        self._filter.predict(
            lambda own: {"orbit": self._flight.fly(own["orbit"], start_s, time_s, mass) + kick},
            noise,
        )
        self._time_s = start_s + dt
        self._mass = mass_after(mass, size, onboard.actuators.specific_impulse_s)

    def _correct(self) -> None:
        """Gate each sensor's measurements as a whole, and update with those that pass."""
        pending, self._pending = self._pending, {}
        if not pending:
            return
        rows = np.concatenate(list(pending.values()))
        owners = np.repeat(list(pending), [len(own) for own in pending.values()])
        whole, tests = self._tested(rows, owners)

        if self._unchecked and not all(passes(*test) for test in tests.values()):
            self._allow_for_burns(whole)
            whole, tests = self._tested(rows, owners)
        self._unchecked = []

        verdicts = {sensor: self.gate(sensor, *test) for sensor, test in tests.items()}
        kept = np.array([verdicts[owner] is Verdict.ACCEPT for owner in owners.tolist()])
        if kept.any():
            self._filter.update(self._residuals(rows[kept]), whole.rows(kept))
            self._inflations = 0
        elif Verdict.DIVERGED in verdicts.values() and self._inflations < _MOST_INFLATIONS:
            added = (_INFLATION - 1) * self._filter.belief.covariance.diagonal()
            self._filter.predict(lambda _: {}, np.diag(added))
            self._inflations += 1

    def _residuals(self, rows: Array) -> Function:
        return lambda own: self._sky.expected(own["orbit"], self._time_s, rows) - rows[:, VALUE]

    def _tested(
        self, rows: Array, owners: np.ndarray
    ) -> tuple[Measurement, dict[str, tuple[float, int]]]:
        """The measurement of them all, and each sensor's NIS and degrees of freedom."""
        noise = np.diag((self.onboard.noise_scale * rows[:, SIGMA]) ** 2)
        whole = self._filter.line(self._residuals(rows)).measurement(np.zeros(len(rows)), noise)
        own = {sensor: whole.rows(owners == sensor) for sensor in dict.fromkeys(owners.tolist())}
        return whole, {s: (self._filter.belief.nis(m), len(m.innovation)) for s, m in own.items()}

    def _allow_for_burns(self, whole: Measurement) -> None:
        """The first measurements after a burn fail: allow that it was not of the size asked.

        The residual is too large for one linear update, so the mean is moved most of the way.
        """
        self.health.suspect_thrusters()
        self.counts["burn suspected: the measurements after it disagree"] += 1
        effects, orbit = np.zeros((len(self._unchecked), 6)), self._filter.belief.mean["orbit"]
        for effect, (time_s, burn) in zip(effects, self._unchecked, strict=True):
            before = orbit - np.append(orbit[3:] * (self._time_s - time_s), np.zeros(3))
            nudge = np.append(np.zeros(3), _BURN_SIGMA_FRACTION * burn)
            ends = self._flight.fly(
                np.array([before, before + nudge]), time_s, self._time_s, self._mass
            )
            effect[:] = ends[1] - ends[0]
        seen = whole.jacobian @ effects.T
        spread = self._filter.belief.project(whole.jacobian) + whole.noise
        weighed = np.linalg.solve(spread, seen).T
        sizes = np.linalg.solve(weighed @ seen + np.eye(len(effects)), weighed @ whole.innovation)
        shift = sizes.clip(-1 / _BURN_SIGMA_FRACTION, 1 / _BURN_SIGMA_FRACTION) @ effects
        self._filter.predict(lambda own: {"orbit": own["orbit"] + shift}, effects.T @ effects)


def _measured(sensors: Mapping[str, SensorSettings]) -> tuple[AnyTopic, ...]:
    """The topics on which these sensors give anything."""
    sun, planet = sensors.get("sun_sensor"), sensors.get("planet_sensor")
    used: dict[AnyTopic, float | None] = {}
    if isinstance(sun, SunSensorSettings):
        used |= {topics.SUN_ANGLES: sun.stars, topics.DOPPLER: sun.doppler_sigma_m_s}
    if isinstance(planet, PlanetSensorSettings):
        used |= {topics.PLANET_ANGLES: planet.planets * planet.stars, topics.CHORDS: planet.planets}
    return tuple(topic for topic, count in used.items() if count)
