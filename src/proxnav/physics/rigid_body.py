"""Euler's equations for a rigid body that may carry reaction wheels, and uniform spin."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.geometry import so3
from proxnav.geometry.triples import cross, product

LARGEST_TURN_RAD = 0.05
"""How far a body may turn in one step of the integrator."""
MOST_STEPS = 100_000
"""Between two times. Only an estimate that is lost asks for more."""
_PROBE_RAD = 1e-7
_NONE = np.zeros(3)


class Torques(NamedTuple):
    """What acts on a body through a span of time. All but `gradient` are in its own axes."""

    external: Array = _NONE
    wheels: Array = _NONE
    """On the body, from its reaction wheels."""
    wheel_momentum: Array = _NONE
    """At the start."""
    gradient: tuple[Array, Array] = (_NONE, _NONE)
    """`gravity_gradient` at the start and at the end, in `world`."""
    damping: float = 0.0
    """The inverse of the time constant with which its angular momentum decays."""

    def rows(self) -> Array:
        return np.array([*self[:3], *self.gradient, (self.damping, 0.0, 0.0)])


def gravity_gradient(gm: float, position: Array) -> Array:
    """The vector u for which a point mass exerts the torque u × I u on a body at `position`."""
    return math.sqrt(3 * gm / (position @ position) ** 2.5) * position


class RigidBody:
    """Attitudes are `world_from_body`, and rates are in body axes."""

    def __init__(self, inertia: Array) -> None:
        """From the tensor, or from three principal moments."""
        self.inertia = np.diag(inertia) if inertia.ndim == 1 else inertia
        self.inverse_inertia = np.linalg.inv(self.inertia)
        self._tensors = np.array([self.inertia, self.inverse_inertia])

    def steps(self, rate: Array, torques: Torques, duration_s: float) -> int:
        """How many steps are short against the fastest rate that is reached."""
        return int(_steps(rate, self._tensors, torques.rows(), duration_s))

    def rotate(
        self, attitude: Array, rate: Array, torques: Torques, duration_s: float, parts: int = 1
    ) -> tuple[list[Array], Array, Array]:
        """The attitude after each of equal `parts`, the last rate, and the rate's integral."""
        start, rows = np.concatenate([so3.to_xyzw(attitude), rate, _NONE]), torques.rows()
        steps = math.ceil(_steps(rate, self._tensors, rows, duration_s) / parts)
        path = _rotate(start, self._tensors, rows, duration_s, parts, steps)
        return [so3.from_xyzw(xyzw) for xyzw in path[:, :4]], path[-1, 4:7], path[-1, 7:]

    def linearised(
        self, attitude: Array, rate: Array, torques: Torques, duration_s: float
    ) -> tuple[Array, Array, Array, Array]:
        """The last attitude, the last rate, the rate's integral, and their 9 × 6 Jacobian."""
        start = np.concatenate([so3.to_xyzw(attitude), rate, _NONE])
        end, jacobian = _linearised(start, self._tensors, torques.rows(), duration_s)
        return so3.from_xyzw(end[:4]), end[4:7], end[7:], jacobian

    def sensitivities(
        self, attitude: Array, rate: Array, torques: Torques, duration_s: float
    ) -> Array:
        """The 9 × 12 Jacobian of what `linearised` gives, for a body on its principal axes.

        It is by the first three fields of `torques`, and then by the logarithms of the moments.
        """
        start = np.concatenate([so3.to_xyzw(attitude), rate, _NONE])
        return _sensitivities(start, self._tensors, torques.rows(), duration_s)


@dataclass(frozen=True, eq=False)
class Spin:
    """A body that turns uniformly about an axis fixed in `world`."""

    attitude: Array
    """`world_from_target` at time zero."""
    rate: Array
    """In `world`, rad/s."""

    def at(self, time_s: float) -> Array:
        return so3.exp(self.rate * time_s) @ self.attitude


@kernel
def _steps(rate: Array, tensors: Array, torques: Array, duration: float) -> int:
    """Stored momentum makes the body nutate, which the steps must follow too."""
    gained = np.abs(torques[0] + torques[1]).sum() * abs(duration)
    stored = np.abs(torques[2]).sum() + np.abs(torques[1]).sum() * abs(duration)
    inverse = max(tensors[1, 0, 0], tensors[1, 1, 1], tensors[1, 2, 2])
    fastest = math.sqrt((rate**2).sum()) + (gained + stored) * inverse
    fastest += math.sqrt((torques[3] ** 2).sum())
    return 1 + int(min(fastest * abs(duration) / LARGEST_TURN_RAD, MOST_STEPS))


@kernel
def _rotate(
    start: Array, tensors: Array, torques: Array, duration: float, parts: int, steps: int
) -> Array:
    """Runge-Kutta steps of the quaternion, the rate and the rate's integral."""
    y, path, h = start.copy(), np.empty((parts, 10)), duration / (parts * steps)
    slope, stage, total = np.empty(10), np.empty(10), np.empty(10)
    for step in range(parts * steps):
        for i in range(10):
            stage[i] = total[i] = y[i]
        for k in range(4):
            time = (step + (k + 1) // 2 / 2) * h
            _slope(stage, tensors, torques, time, time / duration, slope)
            for i in range(10):
                total[i] += (h / 3 if 0 < k < 3 else h / 6) * slope[i]
                stage[i] = y[i] + (h / 2 if k < 2 else h) * slope[i]
        for i in range(10):
            path[step // steps, i] = y[i] = total[i]
    return path


@kernel
def _slope(y: Array, tensors: Array, torques: Array, time: float, share: float, out: Array) -> None:
    axis, rate = (y[0], y[1], y[2]), (y[4], y[5], y[6])
    world = (
        torques[3, 0] + share * (torques[4, 0] - torques[3, 0]),
        torques[3, 1] + share * (torques[4, 1] - torques[3, 1]),
        torques[3, 2] + share * (torques[4, 2] - torques[3, 2]),
    )
    once = cross(axis, world)
    twice = cross(axis, once)
    u = (
        world[0] + 2 * (twice[0] - y[3] * once[0]),
        world[1] + 2 * (twice[1] - y[3] * once[1]),
        world[2] + 2 * (twice[2] - y[3] * once[2]),
    )
    own = product(tensors[0], *rate)
    momentum = (
        own[0] + torques[2, 0] - time * torques[1, 0],
        own[1] + torques[2, 1] - time * torques[1, 1],
        own[2] + torques[2, 2] - time * torques[1, 2],
    )
    gyroscopic, gradient = cross(momentum, rate), cross(u, product(tensors[0], *u))
    turning = cross(axis, rate)
    for i in range(3):
        out[i], out[7 + i] = (y[3] * rate[i] + turning[i]) / 2, rate[i]
        out[4 + i] = torques[0, i] + torques[1, i] + gyroscopic[i] + gradient[i]
        out[4 + i] -= torques[5, 0] * own[i]
    out[3] = -(axis[0] * rate[0] + axis[1] * rate[1] + axis[2] * rate[2]) / 2
    out[4], out[5], out[6] = product(tensors[1], out[4], out[5], out[6])


@kernel
def _linearised(
    start: Array, tensors: Array, torques: Array, duration: float
) -> tuple[Array, Array]:
    """By differences, with the same steps for each."""
    steps, jacobian = _steps(start[4:7], tensors, torques, duration), np.empty((9, 6))
    end = _rotate(start, tensors, torques, duration, 1, steps)[0]
    for column in range(6):
        moved, size = start.copy(), _PROBE_RAD if column < 3 else _PROBE_RAD / duration
        if column < 3:  # The quaternion times a small turn about that axis.
            one, two = (column + 1) % 3, (column + 2) % 3
            moved[column] += size / 2 * start[3]
            moved[one] += size / 2 * start[two]
            moved[two] -= size / 2 * start[one]
            moved[3] -= size / 2 * start[column]
        else:
            moved[column + 1] += size
        other = _rotate(moved, tensors, torques, duration, 1, steps)[0]
        _difference(other, end, size, jacobian[:, column])
    return end, jacobian


@kernel
def _sensitivities(start: Array, tensors: Array, torques: Array, duration: float) -> Array:
    steps, jacobian = _steps(start[4:7], tensors, torques, duration), np.empty((9, 12))
    end = _rotate(start, tensors, torques, duration, 1, steps)[0]
    for column in range(12):
        row, axis, body, acting = column // 3, column % 3, tensors.copy(), torques.copy()
        size = _PROBE_RAD
        if row < 3:
            size *= tensors[0, axis, axis] / duration ** (2 if row < 2 else 1)
            acting[row, axis] += size
        else:
            body[0, axis, axis] *= 1 + size
            body[1, axis, axis] /= 1 + size
        other = _rotate(start, body, acting, duration, 1, steps)[0]
        _difference(other, end, size, jacobian[:, column])
    return jacobian


@kernel
def _difference(other: Array, end: Array, size: float, out: Array) -> None:
    """`(other ⊟ end) / size`, for two that are close."""
    across = cross((other[0], other[1], other[2]), (end[0], end[1], end[2]))
    for i in range(3):
        out[i] = 2 * (end[3] * other[i] - other[3] * end[i] + across[i]) / size
    for i in range(6):
        out[3 + i] = (other[4 + i] - end[4 + i]) / size
