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
from proxnav.filters.state import Samples, State
from proxnav.hardware.celestial_sensors import PlanetSensorSettings, SunSensorSettings
from proxnav.hardware.sensor import SensorSettings
from proxnav.messages import Message, Table, topics
from proxnav.navigation.attitude import history
from proxnav.navigation.attitude.history import AttitudeAided
from proxnav.navigation.burns import Impulse, delivered, impulses, scatter, with_engine
from proxnav.navigation.estimator import EstimatorSettings
from proxnav.navigation.fdir.gating import Verdict, passes
from proxnav.navigation.input_checks import readings
from proxnav.onboard.cruise import CruiseModel
from proxnav.onboard.model import OnboardModel
from proxnav.physics.celestial import LAYOUTS, VALUE, measurements_of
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
        self._model = CruiseModel(onboard)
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
        guess, settings = self._model.start(self.prior), self.settings
        if "trajectory_controller" in self.onboard.nodes:
            guess = with_engine(guess, self.onboard.actuators)
        self._filter = new_filter(settings.filter, guess, settings.particles, self.random, 6)
        self._time_s, self._mass = self.time_s(stamp), self.onboard.spacecraft.mass_kg
        self._burns: list[Impulse] = []
        self._unchecked: list[Impulse] = []
        self._attitude = self.attitudes.at(stamp)
        """When the last burn was commanded."""
        self._pending: dict[str, Array] = {}
        self._inflations = 0

    def is_in_time(self, topic: AnyTopic, message: Message) -> bool:
        return topic == topics.BURN or super().is_in_time(topic, message)

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Table)
        time_s = self.time_s(message.stamp)
        if topic == topics.BURN:
            for row in readings(message, "time x y z", topic, self.counts):
                burn = Impulse(time_s + row[0], row[1:])
                self._burns += impulses(burn, time_s, self._mass, self.onboard)
                self._attitude = self.attitudes.at(message.stamp)
            self._burns.sort(key=lambda burn: burn.time_s)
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
        orbit, covariance = self._filter.belief.mean["orbit"], self._filter.belief.marginal("orbit")
        return {
            topics.ESTIMATE: self.attitudes.at(stamp).odometry(stamp, orbit, covariance),
            topics.ORBIT_COVARIANCE: Table.from_rows(stamp, "world", "x y z vx vy vz", covariance),
        }

    def to_sun(self) -> Array:
        return -np.asarray(self._filter.belief.mean["orbit"][:3])

    def joint_belief(self) -> Gaussian:
        belief = self._filter.belief
        areas = {name: belief.mean[name] for name in belief.mean.at if name in self.prior}
        position, velocity = belief.mean["orbit"].reshape(2, 3)
        mean = State(position=position, velocity=velocity, **areas)
        return Gaussian(mean, belief.only("orbit", *areas).covariance)

    def _advance(self, time_s: float) -> None:
        if time_s <= self._time_s:
            return
        self._correct()
        while self._burns and self._burns[0].time_s < time_s:
            self._propagate(burn := self._burns.pop(0))
            self._unchecked.append(burn)
        self._propagate(Impulse(time_s, np.zeros(3)))

    def _propagate(self, burn: Impulse) -> None:
        """To its time, and burn there."""
        engine, start_s, mass = self.onboard.actuators, self._time_s, self._mass
        dt, error = max(burn.time_s - start_s, 0.0), burn.error(scatter(engine, self._attitude))
        noise = self._model.process_noise(self._filter.belief.mean, dt)
        noise[3:6, 3:6] += error @ error * np.eye(3)

        def dynamics(samples: Samples) -> Samples:
            moved = self._model.fly(samples, start_s, burn.time_s, mass)
            if burn.change.any():
                kicks = delivered(samples, burn.change, self._attitude.rotation)
                moved["orbit"] = moved["orbit"] + np.hstack([np.zeros_like(kicks), kicks])
            return moved

        self._filter.predict(dynamics, noise)
        self._time_s = start_s + dt
        self._mass = mass_after(mass, math.hypot(*burn.change), engine.specific_impulse_s)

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
            self._filter.update(self._residuals(rows[kept], owners[kept]), whole.rows(kept))
            self._inflations = 0
        elif Verdict.DIVERGED in verdicts.values() and self._inflations < _MOST_INFLATIONS:
            belief = self._filter.belief
            added = (_INFLATION - 1) * belief.marginal("orbit").diagonal()
            self._filter.predict(lambda _: {}, belief.mean.diagonal(orbit=added))
            self._inflations += 1

    def _residuals(self, rows: Array, owners: np.ndarray) -> Function:
        return lambda own: self._model.expected(own, self._time_s, rows, owners) - rows[:, VALUE]

    def _tested(
        self, rows: Array, owners: np.ndarray
    ) -> tuple[Measurement, dict[str, tuple[float, int]]]:
        """The measurement of them all, and each sensor's NIS and degrees of freedom."""
        line = self._filter.line(self._residuals(rows, owners))
        whole = line.measurement(np.zeros(len(rows)), self._model.measurement_noise(rows))
        own = {sensor: whole.rows(owners == sensor) for sensor in dict.fromkeys(owners.tolist())}
        return whole, {s: (self._filter.belief.nis(m), len(m.innovation)) for s, m in own.items()}

    def _allow_for_burns(self, whole: Measurement) -> None:
        """The first measurements after a burn fail: allow that it was not of the size asked.

        The residual is too large for one linear update, so the mean is moved most of the way.
        """
        self.health.suspect_thrusters()
        self.counts["burn suspected: the measurements after it disagree"] += 1
        state = self._filter.belief.mean
        effects, orbit = np.zeros((len(self._unchecked), state.size)), state["orbit"]
        for effect, burn in zip(effects, self._unchecked, strict=True):
            before = orbit - np.append(orbit[3:] * (self._time_s - burn.time_s), np.zeros(3))
            nudge = np.append(np.zeros(3), burn.error(_BURN_SIGMA_FRACTION))
            ends = self._model.flight.fly(
                np.array([before, before + nudge]), burn.time_s, self._time_s, self._mass
            )
            effect[:6] = ends[1] - ends[0]
        seen = whole.jacobian @ effects.T
        spread = self._filter.belief.project(whole.jacobian) + whole.noise
        weighed = np.linalg.solve(spread, seen).T
        sizes = np.linalg.solve(weighed @ seen + np.eye(len(effects)), weighed @ whole.innovation)
        shift = sizes.clip(-1 / _BURN_SIGMA_FRACTION, 1 / _BURN_SIGMA_FRACTION) @ effects[:, :6]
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
