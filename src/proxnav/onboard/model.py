"""The onboard model: all that flight code is told. It holds no truth, and no flaw's value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.hardware.attitude_sensors import StarTrackerSettings
from proxnav.hardware.sensor import SensorSettings
from proxnav.hardware.spacecraft import ActuatorSettings, BusSettings
from proxnav.messages import NANOSECONDS
from proxnav.onboard.catalogue import Catalogue
from proxnav.onboard.prior import Prior
from proxnav.physics.celestial import Sky
from proxnav.physics.heliocentric import Flight
from proxnav.physics.tumbling import Orbit

S = TypeVar("S", bound=SensorSettings)
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class OnboardModel:
    """In SI units. The fields from `orbit` on are set only in the worlds that have them."""

    step: int
    """Nanoseconds between the node's steps."""
    extrinsics: Mapping[str, Pose] = field(default_factory=dict)
    """Each sensor's nominal frame, in `base_link`."""
    prior: Prior = field(default_factory=Prior)
    sensors: Mapping[str, SensorSettings] = field(default_factory=dict)
    """Their datasheets."""
    spacecraft: BusSettings = field(default_factory=BusSettings)
    actuators: ActuatorSettings = field(default_factory=ActuatorSettings)
    nodes: Mapping[str, Any] = field(default_factory=dict)
    """The settings of each flight node."""
    noise_scale: float = 1.0
    """Estimators take the noise of every sensor to be this times its size."""
    duration_s: float = 0.0
    boresight: Pose = field(default_factory=Pose)
    """The mounting of the sensor that is kept on the target."""

    orbit: Orbit | None = None
    """About a point mass: the target's, or with no target the spacecraft's own."""
    tide_sigma_fraction: float = 0.0
    """How far the planet's true gravity gradient may be from that of `orbit`, as a share of it."""
    sun: Array | None = None
    """Its place at the start."""
    sky: Sky | None = None
    goal_attitude: Array | None = None
    target_torque_sigma: float = 0.0
    """Of a white torque's mean over a second."""
    model: Callable[[], Mesh] | None = None
    """Loads what the target's shape is taken to be."""
    catalogue: Callable[[], Catalogue] | None = None
    """Loads the shapes that it may have."""
    range_m: float | None = None
    """From which it is to be viewed."""

    @property
    def step_s(self) -> float:
        return self.step / NANOSECONDS

    @property
    def max_acceleration(self) -> float:
        """Of the thrust that flight code may command."""
        thrusts = "trajectory_controller" in self.nodes
        return thrusts * self.actuators.max_force_n / self.spacecraft.mass_kg

    @property
    def flight(self) -> Flight:
        area_m2 = self.spacecraft.area_m2 * self.spacecraft.reflectivity
        sky = required(self.sky, "the planets")
        return Flight(sky.ephemeris, area_m2, sky.relativity)

    @cached_property
    def star_covariance(self) -> Array:
        """Of a star tracker's reading, in body axes."""
        factor = self.noise_scale * self.sensor("star_tracker", StarTrackerSettings).noise_factor
        return factor @ factor.T

    def sensor(self, name: str, kind: type[S]) -> S:
        """A datasheet that the node cannot do without."""
        if not isinstance(datasheet := self.sensors.get(name), kind):
            mend = f"Check parts.{name}" if datasheet else f"Add sensors.{name}: {{}}"
            title = (kind.__doc__ or "").split(".")[0]
            raise InputError(f"flight code needs sensors.{name} ({title}). {mend}.")
        return datasheet


def hold_s(step_s: float, attitude_controller: object) -> float:
    """How long a torque is held under a controller with these settings: a step, or a sub-step."""
    return min(step_s, getattr(attitude_controller, "substep_s", step_s))


def required(value: T | None, what: str) -> T:
    """A field of the onboard model that the node cannot do without."""
    if value is None:
        raise InputError(f"flight code needs a world with {what}. Check parts.")
    return value
