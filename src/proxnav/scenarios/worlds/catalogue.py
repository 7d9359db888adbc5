"""The world `catalogue`: at rest beside a satellite that is one of a catalogue's, or of none."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.formats.mesh_io import load_surface
from proxnav.formats.units import Units
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh
from proxnav.onboard.catalogue import Catalogue, listed, scaled
from proxnav.onboard.prior import Prior
from proxnav.physics.rigid_body import Spin
from proxnav.physics.tumbling import Orbit
from proxnav.scenarios.spacecraft import Onboard
from proxnav.scenarios.worlds.near_satellite import NearSatellite, SatelliteSettings, circular_orbit
from proxnav.settings import NonNegative, Positive, Quaternion, Triple
from proxnav.simulation.targets.rotation import UniformRotation
from proxnav.simulation.targets.satellites import CLASSES, STRANGERS, generate_member, satellite_of
from proxnav.simulation.world import World

STRANGER = "none"
_NEAREST_RADII = 1.5
_GENERATED_MEMBERS = 16
"""The catalogue has those of the first seeds. Targets have later ones."""


class Member(SatelliteSettings):
    """The true target. A `shape` is scored as `kind`, or else by its name."""

    kind: str | None = None
    """Its class, or `none` for a lookalike of no class. If unset, the seed picks a class."""
    size_m: Positive | None = None
    """Scale `shape` to fit a sphere of this diameter. If unset, `onboard.size_m`."""
    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """`target` in `world`."""
    rate_deg_s: Triple = (0.0, 0.0, 0.0)
    """In `world`. Flight code takes it to be zero."""
    mean_motion_deg_s: NonNegative = 0.0634
    """Of its circular orbit, which sets the tide. Zero is free space."""


class OnboardCatalogue(Onboard):
    """With the catalogue. The prior has nothing of the start."""

    catalogue: Path | None = None
    """A folder in which each mesh, or folder of meshes, is a class. If unset, eight are made."""
    catalogue_units: Units = "m"
    """The units of those files."""
    size_m: Positive | None = Field(None, le=1e6)
    """Scale each to fit a sphere of this diameter, so that shape alone counts."""


class CatalogueWorld(NearSatellite):
    """The spacecraft starts on x, at the planner's range."""

    target: Member = Member()
    onboard: OnboardCatalogue = OnboardCatalogue()

    @property
    def catalogue(self) -> Catalogue:
        onboard = self.onboard
        if onboard.catalogue is None:
            return _generated()
        return catalogue_in(onboard.catalogue, onboard.catalogue_units, onboard.size_m)

    @property
    def true_kind(self) -> str:
        target, names = self.target, self.catalogue.names
        if target.kind not in (None, STRANGER, *names):
            raise InputError(f"target.kind: give {STRANGER} or one of {', '.join(names)}.")
        if target.shape and not target.kind:
            own = target.shape.stem, target.shape.parent.name
            return next((name for name in own if name in names), STRANGER)
        return target.kind or names[self.seed % len(names)]

    def shape(self, wing_rad: float = 0.0) -> Mesh:
        target, kind, catalogue = self.target, self.true_kind, self.catalogue
        if target.shape:
            size_m = target.size_m or self.onboard.size_m
            return scaled(satellite_of(target.shape, target.shape_units, 0), size_m)
        if kind == STRANGER:
            return generate_member(STRANGERS[self.seed % len(STRANGERS)], self.seed, wing_rad)
        if self.onboard.catalogue is None:
            return generate_member(kind, _GENERATED_MEMBERS + self.seed, wing_rad)
        members = catalogue.members[catalogue.names.index(kind)]
        return members[self.random("member").integers(len(members))]

    @property
    def range_m(self) -> float:
        if range_m := getattr(getattr(self, "planner", None), "range_m", None):
            return float(range_m)
        return self.fitting_range(self.catalogue.reach)

    @property
    def target_orbit(self) -> Orbit:
        return circular_orbit(math.radians(self.target.mean_motion_deg_s))

    def world(self) -> World:
        attitude = so3.from_xyzw(np.array(self.target.attitude_xyzw))
        target = self.true_target(
            UniformRotation(Spin(attitude, np.radians(self.target.rate_deg_s)))
        )
        target.half_view = lambda: self.pointed_half_view  # The recogniser is trained on that view.
        return World(self.environment(), target)

    def first_orbit(self) -> tuple[Array, Array]:
        return self.range_m * np.eye(3)[0], np.zeros(3)

    def prior(self) -> Prior:
        return Prior()

    def onboard_fields(self) -> dict[str, Any]:
        own = {"catalogue": lambda: self.catalogue, "range_m": self.range_m}
        return super().onboard_fields() | own

    def check_world(self) -> None:
        super().check_world()
        if self.range_m < _NEAREST_RADII * (reach := self.shape().radius):
            raise InputError(
                f"the target reaches {reach:.3g} m from its centre, and is viewed from "
                f"{self.range_m:.3g} m. Check target.shape_units, or raise planner.range_m."
            )


def catalogue_in(folder: Path, units: Units, size_m: float | None = None) -> Catalogue:
    files = tuple(
        (name, tuple((path, path.stat().st_mtime_ns) for path in paths))
        for name, paths in listed(folder).items()
    )
    return _loaded(files, units, size_m)


@lru_cache(maxsize=1)
def _generated() -> Catalogue:
    seeds = range(_GENERATED_MEMBERS)
    return Catalogue(CLASSES, tuple(tuple(generate_member(c, s) for s in seeds) for c in CLASSES))


@lru_cache(maxsize=1)
def _loaded(
    files: tuple[tuple[str, tuple[tuple[Path, int], ...]], ...], units: Units, size_m: float | None
) -> Catalogue:
    members = (
        tuple(scaled(load_surface(path, units), size_m) for path, _ in own) for _, own in files
    )
    return Catalogue(tuple(name for name, _ in files), tuple(members))
