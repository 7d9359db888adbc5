"""Truth for a tumbling target: a free rigid body, and a chaser that coasts and watches it."""

import math
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Odometry, topics
from proxnav.physics.tumbling import EARTH_GM_M3_S2, Orbit, propagate_motion
from proxnav.settings import NonNegative, Number, Positive, Quaternion, Settings, Triple, Whole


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


class TumblerSettings(Settings):
    """The target, and its state at the first stamp."""

    shape: Path | None = None
    """A mesh, which need not be closed. Without one, a satellite is generated."""
    shape_units: Literal["m", "km"] = "m"
    """The units of that file."""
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
    """In `target`. Flight code is never told it."""
    torque_sigma_n_m: NonNegative = 1e-5
    """A white torque on each axis: the σ of its mean over a second."""

    @property
    def inertia(self) -> Array:
        axes = so3.from_xyzw(np.array(self.principal_axes_xyzw))
        return axes * self.inertia_kg_m2 @ axes.T


class ChaserSettings(Settings):
    """The chaser, and its state at the first stamp."""

    position_m: Triple | None = None
    """From the target's mass centre. Unset in `tumbling_lidar`: behind it, with all in view."""
    velocity_m_s: Triple | None = None
    """In `world`. If unset, that of a relative orbit which does not drift."""
    attitude_xyzw: Quaternion | None = None
    """`base_link` in `world`. With `track_target`, only its roll about the boresight counts."""
    track_target: bool = True
    """Keep the sensor on the target, by the shortest turn. Otherwise the attitude is held."""
    acceleration_sigma_m_s2: NonNegative = 0.0
    """A white acceleration on each axis: the σ of its mean over a second."""


class TumblingTruth(Component):
    """Pointing is ideal, as in the papers: there are no actuators."""

    outputs = (topics.TRUTH, topics.TRUTH_TARGET)

    def __init__(
        self,
        orbit: Orbit,
        target: TumblerSettings,
        chaser: ChaserSettings,
        start: dict[str, Array],
        own_attitude: Array,
        boresight: Array,
        random: np.random.Generator,
    ) -> None:
        self._orbit, self._inertia, self._random = orbit, target.inertia, random
        self._centre = np.array(target.mass_centre_m)
        self._sigmas = np.repeat([target.torque_sigma_n_m, chaser.acceleration_sigma_m_s2], 3)
        self._state, self._own, self._time_s = start, own_attitude, 0.0
        self._boresight = boresight if chaser.track_target else None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        if stamp / NANOSECONDS > self._time_s:
            self._fly(stamp / NANOSECONDS)
        attitude, rate, position, velocity = self._state.values()
        own_rate = np.zeros(3)
        if self._boresight is not None and position.any():
            turn = so3.between(self._own @ self._boresight, -position)
            self._own = so3.renormalised(turn @ self._own)
            own_rate = so3.cross(position, velocity) @ self._own / (position @ position)
        chaser = position, so3.to_xyzw(self._own), velocity @ self._own, own_rate
        target = (
            -attitude @ self._centre,
            so3.to_xyzw(attitude),
            so3.cross(self._centre, rate),
            rate,
        )
        return {
            topics.TRUTH: Odometry(stamp, "world", "truth/base_link", *chaser),
            topics.TRUTH_TARGET: Odometry(stamp, "world", "truth/target", *target),
        }

    def _fly(self, time_s: float) -> None:
        disturbance = self._random.normal(size=6) * self._sigmas / math.sqrt(time_s - self._time_s)
        one = {name: value[None] for name, value in self._state.items()}
        end = propagate_motion(
            self._orbit, one, self._inertia, np.array([self._time_s, time_s]), disturbance
        )
        self._state, self._time_s = {name: path[0, 0] for name, path in end.items()}, time_s
        self._state["attitude"] = so3.renormalised(self._state["attitude"])
