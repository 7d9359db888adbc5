"""The state of the cruise and its models, which the estimator and the Cramér-Rao bound share.

Beside `orbit`, it has a block for each flaw that is declared:

- `radiation_area`: as in the prior.
- `bias` and `correlated`: a constant and a Gauss-Markov error of each quantity that a sensor
  reads, as multiples of the noise's σ.
"""

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import Samples, State
from proxnav.hardware.celestial_sensors import CelestialSettings
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.prior import Prior
from proxnav.physics.celestial import LAYOUTS, SIGMA


class CruiseModel:
    def __init__(self, onboard: OnboardModel) -> None:
        self.flight, self._sky = onboard.flight, required(onboard.sky, "the planets")
        self._density = onboard.spacecraft.disturbance_m_s2**2 * onboard.step_s
        self._noise_scale = onboard.noise_scale
        self._quantities: dict[str, dict[tuple[str, int], float]] = {"bias": {}, "correlated": {}}
        """For each block, the σ of each sensor's error in each kind of measurement."""
        times_s = []
        for topic, (kind, _, _) in LAYOUTS.items():
            if isinstance(sensor := onboard.sensors.get(topic.node), CelestialSettings):
                if sensor.bias_sigma_fraction:
                    self._quantities["bias"][topic.node, kind] = sensor.bias_sigma_fraction
                if sigma := sensor.correlated_sigma_fraction:
                    self._quantities["correlated"][topic.node, kind] = sigma
                    times_s.append(sensor.correlated_readings * (sensor.period_s or onboard.step_s))
        self._correlation_s = np.array(times_s)

    def start(self, prior: Prior) -> Gaussian:
        area = "radiation_area"
        areas = [area] if area in prior and prior.covariance(area).any() else []
        own = prior.only("position", "velocity", *areas)
        orbit = np.append(own.mean["position"], own.mean["velocity"])
        belief = Gaussian(
            State(orbit=orbit, **{name: prior[name] for name in areas}), own.covariance
        )
        for name, sigmas in self._quantities.items():
            if sigmas:
                belief = belief.extended(
                    name, np.zeros(len(sigmas)), np.diag(self._variances(name))
                )
        return belief

    def fly(self, samples: Samples, start_s: float, end_s: float, mass_kg: float) -> Samples:
        areas = samples["radiation_area"][:, 0] if "radiation_area" in samples else None
        moved = {
            "orbit": self.flight.fly(samples["orbit"], start_s, end_s, mass_kg, areas_m2=areas)
        }
        if "correlated" in samples:
            moved["correlated"] = samples["correlated"] * self._kept(max(end_s - start_s, 0.0))
        return moved

    def process_noise(self, state: State, dt: float) -> Array:
        noise = state.diagonal()
        if "correlated" in state.at:
            noise = state.diagonal(
                correlated=self._variances("correlated") * (1 - self._kept(dt) ** 2)
            )
        noise[:6, :6] = white_acceleration(self._density * np.eye(3), dt)
        return noise

    def expected(self, samples: Samples, time_s: float, rows: Array, sensors: np.ndarray) -> Array:
        """The value of each measurement, which was read by the sensor of that name."""
        values = self._sky.expected(samples["orbit"], time_s, rows)
        for name, quantities in self._quantities.items():
            if quantities:
                shared = [(sensors == sensor) & (rows[:, 0] == kind) for sensor, kind in quantities]
                values += samples[name] @ (np.array(shared) * self._noise_scale * rows[:, SIGMA])
        return values

    def measurement_noise(self, rows: Array) -> Array:
        return np.diag((self._noise_scale * rows[:, SIGMA]) ** 2)

    def _variances(self, name: str) -> Array:
        return np.square(list(self._quantities[name].values()))

    def _kept(self, dt: float) -> Array:
        return np.asarray(np.exp(-dt / self._correlation_s))
