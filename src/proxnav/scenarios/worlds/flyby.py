"""The world `flyby`: on a polar circle about an asteroid, or on a hyperbola that ends on it."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.geometry import so3
from proxnav.onboard.prior import Prior
from proxnav.physics.near_orbit import NearField
from proxnav.physics.rigid_body import Spin
from proxnav.physics.sun import AU_M, radiation_force
from proxnav.scenarios.spacecraft import Onboard
from proxnav.scenarios.worlds.near_asteroid import NearAsteroid
from proxnav.settings import Number, Positive, Settings


class OrbitSettings(Settings):
    """The flight. The Sun lies in the body's equator, as near to −x of `world` as it can."""

    kind: Literal["circle", "approach"] = "circle"
    """A polar circle from the equator, or a hyperbola whose periapsis lies on that circle."""
    period_s: Positive = 187_200.0
    """Of the circle, whose size follows from it and μ."""
    sun_off_plane_deg: Number = Field(45.0, ge=-90, le=90)
    """The angle from the circle's plane to the Sun."""
    approach_s: Positive = 185_400.0
    """From the start of the approach to its periapsis."""
    approach_latitude_deg: Number = Field(45.0, ge=-90, le=90)
    """Where it starts, on the sunward side."""
    approach_speed_fraction: Number = Field(1.0, ge=0.05, le=100)
    """Its speed far from the body, over the circle's."""


class OnboardFlyby(Onboard):
    """Each error is added with a random sign, and is its σ too."""

    position_error_m: Positive = 5.0
    """On each axis."""
    velocity_error_m_s: Positive = 5e-6
    """On each axis."""
    pole_error_deg: Number = Field(5.0, gt=0, le=45)
    """About each of two axes."""
    spin_error_deg_h: Positive | None = 0.5
    """Of the rate. If unset, it follows from the next key."""
    spin_rate_sigma_fraction: Number = Field(0.001, gt=0, lt=0.5)
    """The same as a share of the rate."""
    gm_sigma_fraction: Number = Field(0.0, ge=0, le=0.5)
    """Flaw: of the prior's μ, which is drawn."""
    meridian_error_deg: Number = 0.1
    """No limb shows it, so it stays, and the shape turns to match."""
    ellipsoid_m: tuple[Positive, Positive, Positive] | None = None
    """The first shape's semi-axes, in `target`. If unset, a sphere that fits the first limb."""


class FlybyWorld(NearAsteroid):
    """The Sun stands still."""

    orbit: OrbitSettings = OrbitSettings()
    onboard: OnboardFlyby = OnboardFlyby()

    @property
    def range_m(self) -> float:
        """The circle's radius."""
        return float(np.cbrt(self.target.gm_m3_s2 * (self.orbit.period_s / math.tau) ** 2))

    def sun_at(self, time_s: float) -> Array:
        return self._sun

    def first_orbit(self) -> tuple[Array, Array]:
        orbit = self.orbit
        pole = self._pole
        radius = self.range_m
        sun = self._sun / math.hypot(*self._sun)
        node = so3.exp(math.radians(orbit.sun_off_plane_deg) * pole) @ sun
        speed = math.tau * radius / orbit.period_s
        if orbit.kind == "circle":
            return radius * node, speed * pole

        latitude, excess = math.radians(orbit.approach_latitude_deg), orbit.approach_speed_fraction
        first, e = math.cos(latitude) * sun + math.sin(latitude) * pole, 1 + excess**2
        mean_anomaly = excess**3 * math.tau * orbit.approach_s / orbit.period_s
        anomaly = brentq(lambda h: e * math.sinh(h) - h - mean_anomaly, 0, 100)
        swept = 2 * math.atan(math.sqrt((e + 1) / (e - 1)) * math.tanh(anomaly / 2))
        # Of the circle's two points that lie so far round from the start, take the better lit.
        nearest = math.atan2(first @ pole, first @ node)
        beyond = math.acos(np.clip(math.cos(swept) / math.hypot(first @ pole, first @ node), -1, 1))
        angle = max(nearest - beyond, nearest + beyond, key=math.cos)
        last = math.cos(angle) * node + math.sin(angle) * pole
        ahead = so3.cross(so3.cross(first, last), last)
        end = np.append(radius * last, speed * math.sqrt(1 + e) * ahead / math.hypot(*ahead))
        craft = self.spacecraft
        push = radiation_force(self._sun, craft.area_m2 * craft.reflectivity) / craft.mass_kg
        field = NearField.of_point(self.target.gm_m3_s2, push)
        times_s = np.linspace(orbit.approach_s, 0, 100)
        start = field.propagate(end, orbit.approach_s, times_s)[0][-1]
        return start[:3], start[3:]

    def prior(self) -> Prior:
        onboard, spin, start = self.onboard, self.target.spin, self.start()
        tilt_sigma, twist = np.radians([onboard.pole_error_deg, onboard.meridian_error_deg])
        start_sigmas = onboard.position_error_m, onboard.velocity_error_m_s
        sigmas = [*start_sigmas, tilt_sigma, self._rate_sigma, twist]
        signs = self.random("onboard").choice([-1, 1], 10) * onboard.draw_errors
        errors = np.repeat(sigmas, [3, 3, 2, 1, 1]) * signs
        axes = so3.between(np.eye(3)[2], spin.rate)
        tilt, speed = so3.exp(axes[:, :2] @ errors[6:8]), math.hypot(*spin.rate) + errors[8]
        attitude = tilt @ so3.exp(errors[9] * axes[:, 2]) @ spin.attitude
        jitter = math.radians(self.spacecraft.pointing_sigma_deg)
        gm = self.scaled("gm", np.array([self.target.gm_m3_s2]), onboard.gm_sigma_fraction)
        prior = (
            Prior()
            .with_block("position", start.position + errors[:3], sigmas[0] ** 2)
            .with_block("velocity", start.velocity + errors[3:6], sigmas[1] ** 2)
            .with_block("attitude", start.attitude, jitter**2)
            .with_block("gm", *gm)
            .with_spin(
                Spin(attitude, speed * tilt @ axes[:, 2]), tilt_sigma, self._rate_sigma / speed
            )
        )
        return prior.with_block("semi_axes", onboard.ellipsoid_m) if onboard.ellipsoid_m else prior

    def onboard_fields(self) -> dict[str, Any]:
        return {"sun": self._sun, "range_m": math.hypot(*self.prior()["position"])}

    def check_world(self) -> None:
        super().check_world()
        if self.range_m < 1.2 * (reach := self.target.nominal.mesh.radius):
            raise InputError(
                f"orbit.period_s gives a circle of {self.range_m:.4g} m, about a body that "
                f"reaches {reach:.4g} m. Raise it, or check target.gm_m3_s2."
            )

    @property
    def _pole(self) -> Array:
        return np.array(self.target.spin_axis) / math.hypot(*self.target.spin_axis)

    @property
    def _sun(self) -> Array:
        pole = self._pole
        away = np.eye(3)[0 if abs(pole[0]) < 0.99 else 1]
        sun = pole * (pole @ away) - away
        return np.asarray(self.target.sun_distance_au * AU_M * sun / math.hypot(*sun))

    @property
    def _rate_sigma(self) -> float:
        share = self.onboard.spin_rate_sigma_fraction * abs(self.target.spin_rate_deg_s)
        error_deg_h = self.onboard.spin_error_deg_h
        return math.radians(error_deg_h / 3600 if error_deg_h else share)

    @model_validator(mode="after")
    def _spins(self) -> Self:
        if math.radians(abs(self.target.spin_rate_deg_s)) <= 2 * self._rate_sigma:
            raise ValueError(
                "target.spin_rate_deg_s should be over twice onboard.spin_error_deg_h: "
                "a body that may not turn at all has no pole"
            )
        return self
