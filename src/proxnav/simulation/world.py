"""What truth flies in, and what the sensors look at. Nothing is loaded until it is needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.pinhole import VIEW_FILLED
from proxnav.messages import NANOSECONDS, Odometry
from proxnav.simulation.environments.base import Environment
from proxnav.simulation.targets.body import Body
from proxnav.simulation.targets.rotation import UniformRotation


def half_view(reach_m: float, range_m: float) -> float:
    return math.asin(min(reach_m / (VIEW_FILLED * range_m), 0.99)) if range_m else math.pi / 3


@dataclass(eq=False)
class Target:
    """Its centre of mass is the origin of `world`."""

    load: Callable[[], Body]
    rotation: UniformRotation
    half_view: Callable[[], float]
    """The angle about the boresight that takes it in, from the nominal range."""
    solid: bool = True
    """Whether hitting it ends the run. A paper's chaser may fly right through."""
    mass_centre: Array = field(default_factory=lambda: np.zeros(3))
    """In `target`."""

    @cached_property
    def body(self) -> Body:
        return self.load()

    def odometry(self, stamp: int) -> Odometry:
        attitude, rate = self.rotation.at(stamp / NANOSECONDS)
        pose = 0.0 - attitude @ self.mass_centre, so3.to_xyzw(attitude)
        twist = so3.cross(self.mass_centre, rate), rate
        return Odometry(stamp, "world", "truth/target", *pose, *twist)


@dataclass(frozen=True, eq=False)
class World:
    environment: Environment
    target: Target | None = None
