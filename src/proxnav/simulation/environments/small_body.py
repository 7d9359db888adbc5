"""Near an asteroid: its gravity, and the Sun's tide and radiation pressure."""

import math
from collections.abc import Callable
from functools import cached_property, partial

from proxnav.arrays import Array
from proxnav.physics import sun
from proxnav.physics.gravity import point_mass
from proxnav.physics.rigid_body import gravity_gradient
from proxnav.simulation.environments.base import Environment
from proxnav.simulation.targets.body import Asteroid
from proxnav.simulation.world import Target


class SmallBody(Environment):
    """With no target, it is a point mass."""

    def __init__(
        self,
        gm: float,
        sun_at: Callable[[float], Array],
        target: Target | None = None,
        degree: int = 0,
    ) -> None:
        self._gm, self._sun_at, self._target, self._degree = gm, sun_at, target, degree

    @cached_property
    def _field(self) -> Callable[[Array], Array]:
        if self._target and isinstance(body := self._target.body, Asteroid):
            return body.gravity(self._gm, self._degree)
        return partial(point_mass, self._gm)

    def sun(self, time_s: float, position: Array) -> Array:
        return self._sun_at(time_s)

    def gravity(self, time_s: float, position: Array) -> Array:
        if self._target is None:
            return self._field(position)
        turn = self._target.rotation.at(time_s)[0]
        return turn @ self._field(position @ turn) + sun.tide(self._sun_at(time_s), position)

    def gradient(self, time_s: float, position: Array) -> Array:
        return gravity_gradient(self._gm, position)

    def sweep(self, orbit: Array) -> float:
        distance, speed = math.hypot(*orbit[:3]), math.hypot(*orbit[3:])
        spin = self._target.rotation.speed if self._target else 0.0
        return spin + math.sqrt(self._gm / distance**3) + speed / distance
