"""The world `capture`: a chaser that is to come up to a fixture on a tumbling satellite."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.formats.units import Units
from proxnav.geometry import so3
from proxnav.guidance.capture.fixtures import CorridorSettings, Fixture
from proxnav.onboard.catalogue import Catalogue
from proxnav.scenarios.worlds.catalogue import catalogue_in
from proxnav.scenarios.worlds.tumbling import Chaser, OnboardTumbler, TumblerSettings, TumblingWorld
from proxnav.settings import Direction, NonNegative, Number, Positive, Triple
from proxnav.simulation.targets.satellites import CLASSES, generate_member, generate_satellite

_OTHERS = CLASSES[0], CLASSES[3], CLASSES[5]
"""In the generated catalogue, beside the generated satellite."""


class ClientSettings(TumblerSettings):
    """The target, and its state at the first stamp."""

    rate_deg_s: Triple | None = None  # type: ignore[assignment]
    """In `target`. If unset, the seed draws it by `spin_deg_s` and `least_fixture_deg`."""
    spin_deg_s: NonNegative = 3.0
    """The size of a rate that is drawn."""
    least_fixture_deg: Number = Field(45.0, ge=0, le=90)
    """Its axis is drawn evenly from those that are at least this far off the fixture."""


class Servicer(Chaser):
    """The spacecraft, and its state at the first stamp."""

    position_m: Direction = (0.0, -100.0, 0.0)
    """From the target's mass centre."""
    radius_m: Positive = 0.5
    """It is in contact once `base_link` is this near to the target's surface."""


class OnboardClient(OnboardTumbler):
    """What is added to truth, to give the prior; and the models that the target may be."""

    model: Path | None = None
    """The target's mesh, in place of a catalogue. With neither, four models are generated."""
    catalogue: Path | None = None
    """A folder in which each mesh is a class. A folder of meshes in it counts as its first."""
    catalogue_units: Units = "m"
    """The units of those files."""


class CaptureWorld(TumblingWorld):
    """One unbroken truth, of which flight code has only the catalogue and a rough start."""

    target: ClientSettings = ClientSettings()
    spacecraft: Servicer = Servicer()
    onboard: OnboardClient = OnboardClient()

    @property
    def catalogue(self) -> Catalogue:
        onboard = self.onboard
        if onboard.catalogue:
            return catalogue_in(onboard.catalogue, onboard.catalogue_units)
        if onboard.model or self.target.shape:
            return Catalogue(((onboard.model or Path()).stem,), ((self.model,),))
        return _generated(self.target.seed)

    @property
    def corridor(self) -> CorridorSettings:
        planner = getattr(self, "planner", None)
        return planner if isinstance(planner, CorridorSettings) else CorridorSettings()

    @property
    def fixture(self) -> Fixture:
        """On the true target."""
        fixture = self.corridor.fixture_on(self.shape())
        return fixture._replace(position=self.true_scale * fixture.position)

    @property
    def first_spin(self) -> Array:
        target, random = self.target, self.random("spin")
        if target.rate_deg_s is not None:
            return super().first_spin
        along = math.cos(math.radians(target.least_fixture_deg)) * random.uniform(-1, 1)
        azimuth, across = random.uniform(0, math.tau), math.sqrt(1 - along**2)
        axis = np.array([along, across * math.cos(azimuth), across * math.sin(azimuth)])
        fixture = self.fixture
        way = fixture.position - target.mass_centre_m
        turn = so3.between(np.eye(3)[0], way if way.any() else fixture.axis)
        return math.radians(target.spin_deg_s) * turn @ axis

    def first_guesses(self) -> Iterator[tuple[str, Array, Array]]:
        """Nothing is known of how the target turns."""
        return self.orbit_guesses()

    def onboard_fields(self) -> dict[str, Any]:
        return super().onboard_fields() | {"catalogue": lambda: self.catalogue}

    def check_world(self) -> None:
        super().check_world()
        reach = max(self.shape().radius, self.catalogue.reach) + self.corridor.clearance_m
        if (distance := math.hypot(*self.spacecraft.position_m)) < reach:
            raise InputError(
                f"spacecraft.position_m is {distance:.3g} m from the target, inside a keep-out "
                f"sphere of {reach:.3g} m. Check it, and the units of the meshes."
            )
        if self.corridor.clearance_m <= self.spacecraft.radius_m:
            raise InputError("planner.clearance_m should be more than spacecraft.radius_m.")
        self.corridor.fixture_on(self.shape())


@cache
def _generated(seed: int) -> Catalogue:
    meshes = {name: generate_member(name, 0) for name in _OTHERS}
    meshes["generated"] = generate_satellite(seed)
    names = tuple(sorted(meshes))
    return Catalogue(names, tuple((meshes[name],) for name in names))
