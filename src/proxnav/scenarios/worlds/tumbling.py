"""The world `tumbling`: beside a satellite that tumbles."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.errors import InputError, InputWarning
from proxnav.formats.units import Units
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh
from proxnav.onboard.prior import Prior, terms_of
from proxnav.physics.rigid_body import Spin
from proxnav.physics.tumbling import EARTH_GM_M3_S2, Orbit
from proxnav.scenarios.spacecraft import Onboard
from proxnav.scenarios.worlds.near_satellite import NearSatellite, SatelliteSettings
from proxnav.scenarios.worlds.satellite_size import check_size
from proxnav.settings import NonNegative, Number, Positive, Quaternion, Settings, Triple, Whole
from proxnav.simulation.spacecraft import SpacecraftSettings
from proxnav.simulation.targets.rotation import FreeRotation
from proxnav.simulation.targets.satellites import satellite_of
from proxnav.simulation.world import World

_Share = Annotated[Number, Field(gt=-1)]
_BEHIND = np.array([0.0, -1.0, 0.0])


class OrbitSettings(Settings):
    """The target's orbit. At the first stamp, x of `world` points away from the planet."""

    context: Literal["orbital", "inertial"] = "orbital"
    """`inertial`: free space, with no gravity."""
    gm_m3_s2: Positive = EARTH_GM_M3_S2
    """Of the planet."""
    semi_major_axis_m: Positive = 6_878_040.0
    """The orbit lies in the xy plane of `world`, anticlockwise."""
    eccentricity: Number = Field(0.0, ge=0, le=0.9)
    """Truth and filter both take it into account."""
    mean_anomaly_deg: Number = 0.0
    """At the first stamp."""

    @property
    def orbit(self) -> Orbit:
        gm = self.gm_m3_s2 if self.context == "orbital" else 0.0
        anomaly = math.radians(self.mean_anomaly_deg)
        return Orbit(gm, self.semi_major_axis_m, self.eccentricity, anomaly)


class TumblerSettings(SatelliteSettings):
    """The target, and its state at the first stamp."""

    seed: Whole = 0
    """Which satellite is generated."""
    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """The geometry frame, `target`, in `world`."""
    rate_deg_s: Triple = (1.0, 0.0, 0.5)
    """In `target`."""
    inertia_kg_m2: tuple[Positive, Positive, Positive] = (1462.0, 790.89, 511.56)
    """The principal moments."""
    principal_axes_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """Their axes in `target`."""
    mass_centre_m: Triple = (0.05, 0.05, 0.0)
    """In `target`. It is not in the prior."""
    torque_sigma_n_m: NonNegative = 1e-5
    """A white torque on each axis: the σ of its mean over a second."""
    damping_s: Positive | None = None
    """Flaw: the time constant with which its tumble dies away."""

    @property
    def inertia(self) -> Array:
        axes = so3.from_xyzw(np.array(self.principal_axes_xyzw))
        return axes * self.inertia_kg_m2 @ axes.T


class Chaser(SpacecraftSettings):
    """The spacecraft, and its state at the first stamp."""

    position_m: Triple | None = None
    """From the target's mass centre. If unset: behind it, all in view, and not in the prior."""
    velocity_m_s: Triple | None = None
    """In `world`. If unset, that of a relative orbit which does not drift."""


class OnboardTumbler(Onboard):
    """What is added to truth, to give the prior. Dispersions can draw these."""

    target_inertia_sigma_fraction: Number = Field(0.0, ge=0, le=0.5)
    """Flaw: of each of the target's principal moments."""
    target_damping_sigma_per_s: NonNegative = 0.0
    """Of the share of its rate that the target loses in a second. The prior's mean is zero."""
    inertia_error_fraction: tuple[_Share, _Share, _Share] = (0.0, 0.0, 0.0)
    """By what share each principal moment is too high."""
    principal_axes_error_deg: Triple = (0.0, 0.0, 0.0)
    """A rotation vector in `target`."""
    attitude_error_deg: Triple = (0.0, 0.0, 0.0)
    """A rotation vector in `target`."""
    rate_error_deg_s: Triple = (0.0, 0.0, 0.0)
    """Of the target's rate."""
    position_error_m: Triple = (0.0, 0.0, 0.0)
    """Of the chaser's position."""
    velocity_error_m_s: Triple = (0.0, 0.0, 0.0)
    """Of the chaser's velocity."""
    model: Path | None = None
    """The mesh that scans are registered against. If unset, the generated satellite."""
    model_units: Units | None = None
    """The units of that file. If unset, `target.shape_units`."""


class TumblingWorld(NearSatellite):
    """`world` has its origin at the target's centre of mass."""

    orbit: OrbitSettings = OrbitSettings()
    target: TumblerSettings = TumblerSettings()
    spacecraft: Chaser = Chaser()
    onboard: OnboardTumbler = OnboardTumbler()

    @property
    def target_orbit(self) -> Orbit:
        return self.orbit.orbit

    @property
    def first_spin(self) -> Array:
        """The target's rate at the first stamp, in its own axes."""
        return np.radians(self.target.rate_deg_s)

    @property
    def builds_model(self) -> bool:
        """Then flight code has no model, and takes the first attitude only to name its axes."""
        return bool(getattr(getattr(self, "estimator", None), "build_s", None))

    def shape(self, wing_rad: float = 0.0) -> Mesh:
        return satellite_of(self.target.shape, self.target.shape_units, self.target.seed, wing_rad)

    @property
    def model(self) -> Mesh:
        """What the flight code takes the target's shape to be."""
        if self.target.shape and not self.onboard.model:
            raise InputError(
                "target.shape is the truth, which flight code never reads. Give it the mesh to "
                f"look for: set onboard.model, to {self.target.shape.name} or a model of it."
            )
        units = self.onboard.model_units or self.target.shape_units
        model = satellite_of(self.onboard.model, units, self.target.seed)
        if self.onboard.model:
            key = "onboard.model_units" if self.onboard.model_units else "target.shape_units"
            check_size(model, self.onboard.model, units, key, self.target.inertia_kg_m2)
        return model

    def world(self) -> World:
        target, environment = self.target, self.environment()
        attitude = so3.from_xyzw(np.array(target.attitude_xyzw))
        rotation = FreeRotation(
            lambda: Spin(attitude, attitude @ self.first_spin),
            lambda: target.inertia,
            lambda time_s: environment.gradient(time_s, np.zeros(3)),
            target.damping_s,
            target.torque_sigma_n_m,
        )
        centre = np.array(target.mass_centre_m)
        return World(environment, self.true_target(rotation, solid=False, mass_centre=centre))

    def first_orbit(self) -> tuple[Array, Array]:
        chaser, orbit = self.spacecraft, self.target_orbit
        position = np.array(chaser.position_m) if chaser.position_m else self._viewpoint()
        # Equal energies give equal periods: v · δv = −μ δr / r², with δv along the track.
        place, pace = orbit.position(0.0), orbit.velocity(0.0)
        turning = so3.cross(so3.cross(place, pace) / (place @ place), position)
        excess = pace @ turning + orbit.gm * position[0] / place[0] ** 2
        drift_free = turning - excess * pace / (pace @ pace) if orbit.gm else np.zeros(3)
        return position, np.array(chaser.velocity_m_s) if chaser.velocity_m_s else drift_free

    def _viewpoint(self) -> Array:
        reach = self.shape().radius + math.hypot(*self.target.mass_centre_m)
        return self.fitting_range(reach) * _BEHIND

    def prior(self) -> Prior:
        """The shape and the mass centre stay behind."""
        onboard, target, on = self.onboard, self.target, self.onboard.draw_errors
        axes = so3.exp(on * np.radians(onboard.principal_axes_error_deg))
        axes = axes @ so3.from_xyzw(np.array(target.principal_axes_xyzw))
        moments = (1 + on * np.array(onboard.inertia_error_fraction)) * target.inertia_kg_m2
        share = onboard.target_inertia_sigma_fraction
        moments, variances = self.scaled("target_inertia", moments, share)
        each = terms_of(np.einsum("ik,jk->kij", axes, axes))
        prior = Prior().with_block("target_inertia", moments @ each, each.T * variances @ each)
        prior = prior.with_block("target_damping", 0.0, onboard.target_damping_sigma_per_s**2)

        # Until a star reading comes, the attitude is taken to be as good as one.
        factor = getattr(self.datasheets.get("star_tracker"), "noise_factor", np.zeros((3, 3)))
        own = self.first_attitude(np.array(self.spacecraft.position_m or _BEHIND))
        prior = prior.with_block("attitude", own, onboard.noise_scale**2 * factor @ factor.T)
        if self.spacecraft.position_m is None:
            axes = so3.from_xyzw(np.array(target.attitude_xyzw))
            return prior.with_block("target_attitude", axes) if self.builds_model else prior

        for name, true, error in self.first_guesses():
            mean = so3.plus(true, on * error) if true.ndim == 2 else true + on * error
            prior = prior.with_block(name, mean, error @ error / 3)
        return prior

    def first_guesses(self) -> Iterator[tuple[str, Array, Array]]:
        """The blocks of the start that are in the prior, each with its truth and its error."""
        onboard, attitude = self.onboard, so3.from_xyzw(np.array(self.target.attitude_xyzw))
        yield "target_attitude", attitude, np.radians(onboard.attitude_error_deg)
        yield "target_rate", self.first_spin, np.radians(onboard.rate_error_deg_s)
        yield from self.orbit_guesses()

    def orbit_guesses(self) -> Iterator[tuple[str, Array, Array]]:
        position, velocity = self.first_orbit()
        yield "position", position, np.array(self.onboard.position_error_m)
        yield "velocity", velocity, np.array(self.onboard.velocity_error_m_s)

    def onboard_fields(self) -> dict[str, Any]:
        own = {"target_torque_sigma": self.target.torque_sigma_n_m, "model": lambda: self.model}
        return super().onboard_fields() | own

    def check_world(self) -> None:
        super().check_world()
        target, moments = self.target, self.target.inertia_kg_m2
        if target.shape:
            check_size(
                self.shape(), target.shape, target.shape_units, "target.shape_units", moments
            )
        least, middle, most = sorted(moments)
        if least + middle < most * (1 - 1e-9):
            warnings.warn(
                f"target.inertia_kg_m2: no real body has {most:g} above {middle:g} + {least:g}. "
                "It is flown as given.",
                InputWarning,
                stacklevel=2,
            )
        if self.parts.get("estimator") == "model_tracker" and not self.builds_model:
            true, modelled = self.shape().radius, self.model.radius
            if not 0.01 < true / modelled < 100:
                raise InputError(
                    f"the target reaches {true:.3g} m from its centre, and onboard.model "
                    f"{modelled:.3g} m. Check target.shape_units and onboard.model_units."
                )
