"""Free flight near a spinning body, with the partials that a batch filter needs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from proxnav.arrays import Array, kernel
from proxnav.physics.harmonics import Harmonics, series_gradient
from proxnav.physics.rigid_body import Spin

_LARGEST_SWEEP_RAD = 0.3
_MOST_STEPS = 10_000
"""Between two times. Only an orbit through the centre of the body asks for more."""


@dataclass(frozen=True, eq=False)
class NearField:
    """A point mass, `bulge` times the rest of the body's field, and a steady push."""

    harmonics: Harmonics
    spin: Spin
    push: Array
    bulge: float = 1.0

    @classmethod
    def of_point(cls, gm: float, push: Array) -> "NearField":
        still = Spin(np.eye(3), np.zeros(3))
        return cls(Harmonics(gm, 1.0, np.ones((1, 1)), np.zeros((1, 1))), still, push)

    def propagate(self, start: Array, start_s: float, times_s: Array) -> tuple[Array, Array]:
        """Position and velocity at each time, and their 6 × 7 partials by `start` and `bulge`.

        The partials take the gradient of the point mass alone, and leave out the spin.
        """
        field, spin = self.harmonics, self.spin
        rest = self.bulge, field.gm_m3_s2, field.radius_m
        body = np.ascontiguousarray(spin.attitude), spin.rate @ spin.attitude
        times = np.append(start_s, times_s)
        flown = _propagate(start.astype(float), times, field.unnormalised, rest, *body, self.push)
        return flown[:, :, 0], flown[:, :, 1:]


@kernel
def _propagate(
    start: Array,
    times: Array,
    coefficients: NDArray[np.complex128],
    scales: tuple[float, float, float],
    attitude: Array,
    rate: Array,
    push: Array,
) -> Array:
    """Runge-Kutta steps of the state, which is column 0, and of its partials."""
    y, flown = np.zeros((6, 8)), np.empty((len(times) - 1, 6, 8))
    for i in range(6):
        y[i, 0], y[i, 1 + i] = start[i], 1.0
    field = coefficients, scales, attitude, rate, push
    for n in range(len(flown)):
        span, distance = times[n + 1] - times[n], _length(y[:3, 0])
        orbit = _length(y[3:, 0]) / distance + math.sqrt(scales[1] / distance**3)
        sweep = abs(span) * (_length(rate) + 5 * orbit) / _LARGEST_SWEEP_RAD
        steps = int(sweep) + 1 if sweep < _MOST_STEPS else _MOST_STEPS
        h = span / steps
        for step in range(steps):
            t = times[n] + step * h
            k1 = _slope(y, t, field)
            k2 = _slope(y + h / 2 * k1, t + h / 2, field)
            k3 = _slope(y + h / 2 * k2, t + h / 2, field)
            y = y + h / 6 * (k1 + 2 * (k2 + k3) + _slope(y + h * k3, t + h, field))
        for i in range(6):
            for j in range(8):
                flown[n, i, j] = y[i, j]
    return flown


@kernel
def _slope(y: Array, time_s: float, field: tuple) -> Array:
    coefficients, (bulge, gm, radius), attitude, rate, push = field
    slope, local, distance = np.zeros((6, 8)), np.zeros(3), _length(y[:3, 0])
    for i in range(3):
        for j in range(3):
            local[i] += attitude[j, i] * y[j, 0] / radius
    at = _turned(local, rate, -time_s)
    whole = _turned(series_gradient(coefficients, at[0], at[1], at[2]), rate, time_s)
    pull = gm / distance**3
    for j in range(8):
        along = 3 * (y[0, 0] * y[0, j] + y[1, 0] * y[1, j] + y[2, 0] * y[2, j]) / distance**2
        for i in range(3):
            slope[i, j] = y[3 + i, j]
            slope[3 + i, j] = pull * ((along * y[i, 0] if j else 0.0) - y[i, j])
    for i in range(3):
        rest = pull * y[i, 0]
        for j in range(3):
            rest += attitude[i, j] * whole[j] * gm / radius**2
        slope[3 + i, 0] += bulge * rest + push[i]
        slope[3 + i, 7] += rest
    return slope


@kernel
def _turned(vector: Array, rate: Array, time_s: float) -> Array:
    speed, turned = _length(rate) + 1e-100, np.empty(3)
    cosine, sine = math.cos(speed * time_s), math.sin(speed * time_s) / speed
    along = (1 - cosine) * (rate[0] * vector[0] + rate[1] * vector[1] + rate[2] * vector[2])
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        across = rate[j] * vector[k] - rate[k] * vector[j]
        turned[i] = cosine * vector[i] + sine * across + along * rate[i] / speed**2
    return turned


@kernel
def _length(vector: Array) -> float:
    return math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)
