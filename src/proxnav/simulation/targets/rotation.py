"""How a target turns: uniformly, or freely under Euler's equations."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from proxnav.arrays import Array
from proxnav.physics.rigid_body import RigidBody, Spin, Torques


class UniformRotation:
    """About an axis that is fixed in `world`."""

    def __init__(self, spin: Spin | Callable[[], Spin]) -> None:
        """A function is called only once the spin is needed."""
        self._given = spin

    @cached_property
    def _spin(self) -> Spin:
        return self._given if isinstance(self._given, Spin) else self._given()

    @property
    def speed(self) -> float:
        """In radians a second, at the start."""
        return math.hypot(*self._spin.rate)

    def disturb(self, duration_s: float, random: np.random.Generator) -> None:
        """Draw what is random of the next so many seconds."""

    def advance(self, time_s: float) -> None:
        """Nothing before this time will be asked for again."""

    def at(self, time_s: float) -> tuple[Array, Array]:
        """`world_from_target`, and the rate in the target's axes."""
        attitude = self._spin.at(time_s)
        return attitude, self._spin.rate @ attitude


class FreeRotation(UniformRotation):
    """It may be under a gravity gradient, a white torque, and damping as by eddy currents."""

    def __init__(
        self,
        spin: Spin | Callable[[], Spin],
        inertia: Callable[[], Array],
        gradient: Callable[[float], Array] = lambda _: np.zeros(3),
        damping_s: float | None = None,
        torque_sigma: float | None = None,
    ) -> None:
        """`torque_sigma` is that of the torque's mean over a second."""
        super().__init__(spin)
        self._inertia, self._gradient, self._sigma = inertia, gradient, torque_sigma
        self._body: RigidBody | None = None
        self._torques = Torques(damping=1 / (damping_s or math.inf))
        self._time_s = 0.0

    @cached_property
    def _state(self) -> tuple[Array, Array]:
        return super().at(0.0)

    def disturb(self, duration_s: float, random: np.random.Generator) -> None:
        if self._sigma is not None:
            torque = random.normal(size=3) * self._sigma / math.sqrt(duration_s)
            self._torques = self._torques._replace(external=torque)

    def advance(self, time_s: float) -> None:
        self._state, self._time_s = self.at(time_s), time_s

    def at(self, time_s: float) -> tuple[Array, Array]:
        if time_s == self._time_s:
            return self._state
        self._body = self._body or RigidBody(self._inertia())
        gradient = self._gradient(self._time_s), self._gradient(time_s)
        torques = self._torques._replace(gradient=gradient)
        attitudes, rate, _ = self._body.rotate(*self._state, torques, time_s - self._time_s)
        return attitudes[0], rate
