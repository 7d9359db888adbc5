"""What the families that watch a tumbling target share."""

import math
import warnings
from abc import abstractmethod
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Node
from proxnav.errors import InputError, InputWarning
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh
from proxnav.navigation.tumbling.model import Knowledge, MotionSettings
from proxnav.scenarios.base import Scenario
from proxnav.settings import Number, Positive, Settings, Triple
from proxnav.simulation.satellite import satellite_of
from proxnav.simulation.sensor import ImagerSettings, SensorSettings
from proxnav.simulation.star_tracker import FineStarTrackerSettings, StarTrackerNode
from proxnav.simulation.tumbling import (
    ChaserSettings,
    OrbitSettings,
    TumblerSettings,
    TumblingTruth,
)

_Share = Annotated[Number, Field(gt=-1)]
_VIEW_FILLED = 0.85


class ChaserSensors(Settings):
    """The instruments. Flight code is told these settings."""

    star_tracker: FineStarTrackerSettings = FineStarTrackerSettings()


class Onboard(Settings):
    """What is added to truth, to give what the flight code is told. Dispersions can draw these."""

    inertia_error_fraction: tuple[_Share, _Share, _Share] = (0.0, 0.0, 0.0)
    """By what share each principal moment is too high."""
    principal_axes_error_deg: Triple = (0.0, 0.0, 0.0)
    """A rotation vector in `target`."""
    noise_scale: Positive = 1.0
    """The estimator takes the noise of every sensor to be this times its size."""


class OnboardGuess(Onboard):
    """With the errors of the first guess, which `estimator.start: measurements` does not use."""

    attitude_error_deg: Triple = (0.0, 0.0, 0.0)
    """A rotation vector in `target`."""
    rate_error_deg_s: Triple = (0.0, 0.0, 0.0)
    """Of the target's rate."""
    position_error_m: Triple = (0.0, 0.0, 0.0)
    """Of the chaser's position."""
    velocity_error_m_s: Triple = (0.0, 0.0, 0.0)
    """Of the chaser's velocity."""


class TumblingScenario(Scenario):
    """A chaser coasts near a satellite that tumbles."""

    orbit: OrbitSettings = OrbitSettings()
    target: TumblerSettings = TumblerSettings()
    spacecraft: ChaserSettings = ChaserSettings()
    sensors: ChaserSensors = ChaserSensors()
    onboard: Onboard = Onboard()
    estimator: MotionSettings = MotionSettings()

    @property
    @abstractmethod
    def watcher(self) -> SensorSettings:
        """The sensor that is kept on the target."""

    @property
    def mesh(self) -> Mesh:
        """The true target, which flight code never sees."""
        return satellite_of(self.target.shape, self.target.shape_units, self.target.seed)

    def simulator(self) -> list[Node]:
        """Truth and the star tracker. A family adds its own sensors."""

        def truth() -> TumblingTruth:
            start, boresight = self.start(), self.watcher.mounting.body_from_sensor.rotation[:, 0]
            bodies = self.orbit.orbit, self.target, self.spacecraft
            own = self.own_attitude(start["position"])
            return TumblingTruth(*bodies, start, own, boresight, self.random("truth"))

        keys = ("orbit", "target", "spacecraft")
        return [
            self.node("truth", TumblingTruth, truth, keys, flight=False, period=None),
            self.sensor_node("star_tracker", StarTrackerNode),
        ]

    def start(self) -> dict[str, Array]:
        """The true state at the first stamp, with what the file leaves unset filled in."""
        chaser, orbit = self.spacecraft, self.orbit.orbit
        position = np.array(chaser.position_m or self._viewpoint())
        # Equal energies give equal periods: v · δv = −μ δr / r², with δv along the track.
        place, pace = orbit.position(0.0), orbit.velocity(0.0)
        turning = so3.cross(so3.cross(place, pace) / (place @ place), position)
        excess = pace @ turning + orbit.gm * position[0] / place[0] ** 2
        drift_free = turning - excess * pace / (pace @ pace) if orbit.gm else np.zeros(3)
        return {
            "attitude": so3.from_xyzw(np.array(self.target.attitude_xyzw)),
            "rate": np.radians(self.target.rate_deg_s),
            "position": position,
            "velocity": np.array(chaser.velocity_m_s) if chaser.velocity_m_s else drift_free,
        }

    def _viewpoint(self) -> tuple[float, float, float]:
        reach = self.mesh.radius + math.hypot(*self.target.mass_centre_m)
        watcher = self.watcher
        half_view = watcher.pinhole.half_view if isinstance(watcher, ImagerSettings) else 0.2
        return 0.0, -reach / math.sin(_VIEW_FILLED * half_view), 0.0

    def own_attitude(self, position: Array) -> Array:
        chaser, boresight = self.spacecraft, self.watcher.mounting.body_from_sensor.rotation[:, 0]
        attitude = so3.from_xyzw(np.array(chaser.attitude_xyzw or (0.0, 0.0, 0.0, 1.0)))
        if position.any() and (chaser.track_target or not chaser.attitude_xyzw):
            return so3.between(attitude @ boresight, -position) @ attitude
        return attitude

    def derived(self) -> dict[str, Any]:
        start = self.start()
        return {
            "spacecraft.position_m": start["position"].tolist(),
            "spacecraft.velocity_m_s": start["velocity"].tolist(),
            "spacecraft.attitude_xyzw": so3.to_xyzw(self.own_attitude(start["position"])).tolist(),
        }

    def knowledge(self, told_start: bool) -> Knowledge:
        """All that the estimator is told. The shape and the mass centre stay behind."""
        onboard, target, zero = self.onboard, self.target, np.zeros(3)
        guess: dict[str, Array] = {
            "attitude": np.eye(3),
            "rate": zero,
            "position": zero,
            "velocity": zero,
        }
        if told_start and isinstance(onboard, OnboardGuess):
            if self.spacecraft.position_m is None:
                raise InputError("spacecraft.position_m: the estimator starts from it. Set it.")
            start = self.start()
            guess = {
                "attitude": so3.plus(start["attitude"], np.radians(onboard.attitude_error_deg)),
                "rate": start["rate"] + np.radians(onboard.rate_error_deg_s),
                "position": start["position"] + onboard.position_error_m,
                "velocity": start["velocity"] + onboard.velocity_error_m_s,
            }
        axes = so3.exp(np.radians(onboard.principal_axes_error_deg))
        axes = axes @ so3.from_xyzw(np.array(target.principal_axes_xyzw))
        moments = np.multiply(target.inertia_kg_m2, np.add(1, onboard.inertia_error_fraction))
        star_noise = onboard.noise_scale * self.sensors.star_tracker.noise_factor
        return Knowledge(
            step=self.period(),
            orbit=self.orbit.orbit,
            guess=guess,
            inertia=axes * moments @ axes.T,
            torque_density=target.torque_sigma_n_m**2,
            acceleration_density=self.spacecraft.acceleration_sigma_m_s2**2,
            own_attitude=self.own_attitude(np.array(self.spacecraft.position_m or (0, -1.0, 0))),
            star_covariance=star_noise @ star_noise.T,
            mountings=self.extrinsics(),
            noise_scale=onboard.noise_scale,
        )

    def check_world(self) -> None:
        least, middle, most = sorted(self.target.inertia_kg_m2)
        if least + middle < most * (1 - 1e-9):
            warnings.warn(
                f"target.inertia_kg_m2: no real body has {most:g} above {middle:g} + {least:g}. "
                "It is flown as given.",
                InputWarning,
                stacklevel=2,
            )
