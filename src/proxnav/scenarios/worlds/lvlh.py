"""The world `lvlh`: beside a target on a circular orbit, which may keep one face to its planet."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.formats.ply import read_points
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.onboard.prior import Prior, carried
from proxnav.physics import hill
from proxnav.physics.rigid_body import Spin
from proxnav.physics.tumbling import Orbit
from proxnav.scenarios.spacecraft import OnboardStart
from proxnav.scenarios.worlds.near_satellite import NearSatellite, SatelliteSettings, circular_orbit
from proxnav.settings import Direction, NonNegative, Positive, Triple, Whole
from proxnav.simulation.spacecraft import IdealPointing, SpacecraftSettings
from proxnav.simulation.targets.body import generated_asteroid
from proxnav.simulation.targets.rotation import UniformRotation
from proxnav.simulation.targets.rubble_pile import ITOKAWA_EXTENT_M
from proxnav.simulation.targets.satellites import satellite_of
from proxnav.simulation.world import World

_GENERATED_RADIUS_M = 50.0
_icosphere = cache(icosphere)


class LvlhTarget(SatelliteSettings):
    """The target, whose frame starts as the LVLH frame, or Hill frame. It has no gravity."""

    body: Literal["sphere", "satellite", "asteroid"] = "sphere"
    """What is generated where there is no `shape`."""
    seed: Whole = 0
    """Which satellite or asteroid is generated."""
    radius_m: Positive | None = None
    """Scale the body to reach this far. If unset: a file's own size, or 50 m."""
    mean_motion_rad_s: Positive = 1.06025e-3
    """Of its circular orbit."""
    lvlh_rate_deg_s: Triple = (0.0, 0.0, 0.0)
    """Its turn against the LVLH frame at the first stamp. Its rate in `world` is constant."""

    @property
    def rate(self) -> Array:
        """In `world`."""
        return np.radians(self.lvlh_rate_deg_s) + np.array([0, 0, self.mean_motion_rad_s])

    def unscaled(self, wing_rad: float) -> Mesh:
        if self.shape or self.body == "satellite":
            return satellite_of(self.shape, self.shape_units, self.seed, wing_rad)
        if self.body == "sphere":
            return _icosphere(4)
        return generated_asteroid(self.seed, float(ITOKAWA_EXTENT_M[0])).mesh


class Observer(SpacecraftSettings):
    """The spacecraft, and its state at the first stamp."""

    position_m: Direction = (-200.0, 0.0, 0.0)
    """In the LVLH frame, which is `world` at the first stamp."""
    hill_velocity_m_s: Triple = (0.0, 0.4241, 0.0)
    """As seen in that turning frame."""


class OnboardMap(OnboardStart):
    """With a prior map."""

    model: Path | None = None
    """A prior map: a PLY file of points in `target`, such as the `map.ply` of an earlier run."""
    model_sigma_m: Positive = 3.0
    """The uncertainty of each of its points, on each axis."""
    target_rate_sigma_deg_s: NonNegative = 0.0
    """The uncertainty of the target's rate, about each axis."""


class LvlhWorld(NearSatellite):
    """Neither the target's features nor which reading belongs to which are known."""

    features_from: Literal["sensor", "clouds"] = "sensor"
    """Which of two parts flies: `sensors.feature_sensor`, or the LIDAR with a `front_end`."""
    target: LvlhTarget = LvlhTarget()
    spacecraft: Observer = Observer()
    onboard: OnboardMap = OnboardMap()

    @property
    def target_orbit(self) -> Orbit:
        return circular_orbit(self.target.mean_motion_rad_s)

    @property
    def hill_start(self) -> Array:
        return np.append(self.spacecraft.position_m, self.spacecraft.hill_velocity_m_s)

    def idle(self) -> set[str]:
        if not self.parts.get("front_end"):
            return set()
        return {"feature_sensor"} if self.features_from == "clouds" else {"lidar", "front_end"}

    def shape(self, wing_rad: float = 0.0) -> Mesh:
        target = self.target
        mesh, reach = target.unscaled(wing_rad), target.unscaled(0.0).radius
        radius = target.radius_m or (reach if target.shape else _GENERATED_RADIUS_M)
        return Mesh(mesh.vertices * (radius / reach), mesh.faces)

    def world(self) -> World:
        rotation = UniformRotation(Spin(np.eye(3), self.target.rate))
        is_sphere = self.target.shape is None and self.target.body == "sphere"
        return World(self.environment(), self.true_target(rotation, is_sphere, solid=False))

    def first_orbit(self) -> tuple[Array, Array]:
        start = hill.in_world(self.target.mean_motion_rad_s, 0.0) @ self.hill_start
        return start[:3], start[3:]

    def pointing(self) -> IdealPointing:
        return replace(super().pointing(), frame_rate=self.target.mean_motion_rad_s)

    def prior(self) -> Prior:
        """Its errors are drawn in the LVLH frame."""
        onboard, prior, (position, velocity) = self.onboard, Prior(), self.hill_start.reshape(2, 3)
        start = position, velocity, self.first_attitude(position)
        for (name, variance), true in zip(onboard.variances().items(), start, strict=True):
            prior = prior.with_block(name, true, variance)
        to_world = hill.in_world(self.target.mean_motion_rad_s, 0.0)
        belief = carried(self.drawn(prior, *prior.names).belief, to_world)
        points = read_points(onboard.model) if onboard.model else np.empty((0, 3))
        prior = Prior(belief, np.asarray(points, float), onboard.model_sigma_m)
        sigma = math.radians(onboard.target_rate_sigma_deg_s)
        rate = self.target.rate + sigma * self.errors("onboard.target_rate", 3)
        prior = prior.with_block("target_attitude", np.eye(3))
        return prior.with_block("target_rate", rate, sigma**2)

    def onboard_fields(self) -> dict[str, Any]:
        """Clohessy-Wiltshire also leaves out the tide's second order, a share of about 3 r / a."""
        fields = super().onboard_fields()
        if not self.planet.linear:
            share = 3 * math.hypot(*self.spacecraft.position_m) / self.target_orbit.semi_major_axis
            fields["tide_sigma_fraction"] = math.hypot(fields["tide_sigma_fraction"], share)
        return fields

    def check_world(self) -> None:
        super().check_world()
        path = hill.transition(self.target.mean_motion_rad_s, np.linspace(0, self.duration_s, 5000))
        nearest = np.linalg.norm(path[:, :3] @ self.hill_start, axis=1).min()
        if nearest <= (radius := self.shape().radius):
            raise InputError(
                f"the observer comes within {nearest:.4g} m of the centre of a target that reaches "
                f"{radius:.4g} m. Check spacecraft, target.shape_units and target.radius_m."
            )
