"""Fixtures on a satellite's model, each with the corridor that leads to it."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.raycast import RayCaster
from proxnav.settings import Direction, Positive, Settings, Triple

_AXES = {
    f"{sign}{name}": float(f"{sign}1") * axis
    for name, axis in zip("xyz", np.eye(3), strict=True)
    for sign in "+-"
}
_PROBES = 200


class Fixture(NamedTuple):
    """In `target`, at the model's size. The axis is a unit vector, outwards along the corridor."""

    name: str
    position: Array
    axis: Array


class FixtureSettings(Settings):
    """A place to capture the target by, in `target`."""

    position_m: Triple
    """On the model's surface."""
    axis: Direction
    """Outwards, along the corridor."""


class CorridorSettings(Settings):
    """Where the chaser is to hold."""

    fixture: str | None = None
    """One of `fixtures`, or `+x` to `-z`: where that axis leaves the model. If unset, the first
    that has a clear corridor."""
    fixtures: dict[str, FixtureSettings] = Field(default_factory=dict)
    """By name, each with `position_m` and `axis`."""
    hold_m: Positive = 2.0
    """From the fixture to `base_link`, along the fixture's axis."""
    clearance_m: Positive = 1.5
    """No path takes `base_link` nearer to the model. It is the corridor's radius."""

    def fixture_on(self, mesh: Mesh) -> Fixture:
        surface, fixtures = RayCaster(mesh), {}
        for name, own in self.fixtures.items():
            axis = np.array(own.axis) / math.hypot(*own.axis)
            fixtures[name] = Fixture(name, np.array(own.position_m), axis)
        for name, axis in _AXES.items():
            depth = surface.ranges(2 * mesh.radius * axis, -axis[None])[0]
            if math.isfinite(depth):
                fixtures.setdefault(name, Fixture(name, (2 * mesh.radius - depth) * axis, axis))
        if self.fixture is not None and self.fixture not in fixtures:
            raise InputError(
                f"planner.fixture: the model has no '{self.fixture}'. Choose from: "
                f"{', '.join(fixtures)}; or add it to planner.fixtures."
            )
        named = [self.fixture] if self.fixture is not None else list(self.fixtures or fixtures)
        heights = self.hold_m + np.linspace(0, 2 * mesh.radius, _PROBES)[:, None]
        widest = 0.0
        for name, position, axis in (fixtures[name] for name in named):
            width = float(surface.distances(position + heights * axis).min())
            if width >= self.clearance_m:
                return Fixture(name, position, axis)
            widest = max(widest, width)
        raise InputError(
            f"planner.clearance_m is {self.clearance_m:g} m, but the corridor to "
            f"{' or '.join(named) or 'any fixture'} passes within {widest:.2f} m of the model. "
            "Choose another planner.fixture, raise planner.hold_m, or lower the clearance."
        )
