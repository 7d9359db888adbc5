"""Truth in the Hill frame: a target that keeps one face to its planet, and an observer."""

from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.messages import NANOSECONDS, Odometry, topics
from proxnav.physics import hill
from proxnav.settings import Direction, Positive, Quaternion, Settings, Triple, Whole
from proxnav.simulation.satellite import satellite_of
from proxnav.simulation.target import TargetSettings, body_of

SPHERE_RADIUS_M = 50.0


class HillTargetSettings(Settings):
    """The target, whose frame is the Hill frame. It has no gravity of its own."""

    body: Literal["sphere", "satellite", "asteroid"] = "sphere"
    """What is generated where there is no `shape`."""
    shape: Path | None = None
    """A mesh, which need not be closed."""
    shape_units: Literal["m", "km"] = "m"
    """The units of that file."""
    seed: Whole = 0
    """Which satellite or asteroid is generated."""
    radius_m: Positive | None = None
    """Scale the body to reach this far. If unset: a file's own size, or 50 m."""
    mean_motion_rad_s: Positive = 1.06025e-3
    """Of its circular orbit."""

    @property
    def is_sphere(self) -> bool:
        return self.shape is None and self.body == "sphere"

    @property
    def mesh(self) -> Mesh:
        if self.is_sphere:
            mesh = _unit_sphere()
        elif self.shape is None and self.body == "asteroid":
            mesh = body_of(TargetSettings(seed=self.seed)).mesh
        else:
            mesh = satellite_of(self.shape, self.shape_units, self.seed)
        radius = self.radius_m or (mesh.radius if self.shape else SPHERE_RADIUS_M)
        return Mesh(mesh.vertices * (radius / mesh.radius), mesh.faces)


@lru_cache(maxsize=1)
def _unit_sphere() -> Mesh:
    return icosphere(4)


class ObserverSettings(Settings):
    """The observer at the first stamp. Its sensor stays on the target's centre."""

    position_m: Direction = (-200.0, 0.0, 0.0)
    """In the Hill frame, which is `world` at the first stamp."""
    hill_velocity_m_s: Triple = (0.0, 0.4241, 0.0)
    """As seen in the turning Hill frame."""
    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """`base_link` in that frame, before the shortest turn that puts the sensor on the target."""


class HillTruth(Component):
    """Clohessy-Wiltshire motion, published in `world`."""

    outputs = (topics.TRUTH, topics.TRUTH_TARGET)

    def __init__(self, mean_motion: float, start: dict[str, Array]) -> None:
        self._mean_motion, self._time_s = mean_motion, 0.0
        self._state = {name: block[None] for name, block in start.items()}

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        n, time_s = self._mean_motion, stamp / NANOSECONDS
        self._state, self._time_s = hill.track(n, self._state, time_s - self._time_s), time_s
        state = {name: block[0] for name, block in self._state.items()}
        turn, position, attitude, velocity, rate = hill.in_world(n, time_s, state)
        still, spin = np.zeros(3), np.array([0.0, 0.0, n])
        return {
            topics.TRUTH: Odometry(
                stamp, "world", "truth/base_link", position, so3.to_xyzw(attitude), velocity, rate
            ),
            topics.TRUTH_TARGET: Odometry(
                stamp, "world", "truth/target", still, so3.to_xyzw(turn), still, spin
            ),
        }
