"""The family `identify`: which of a catalogue's satellites the target is."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from proxnav.component import Node
from proxnav.control.attitude import AttitudeController, AttitudeControllerSettings
from proxnav.control.trajectory import TrajectoryController, TrajectoryControllerSettings
from proxnav.errors import InputError
from proxnav.formats.mesh_io import load_surface
from proxnav.formats.pds import Units
from proxnav.geometry import so3
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.shading import SunlitMesh
from proxnav.guidance.inspection import InspectionPlanner, InspectionSettings, Limits
from proxnav.navigation.recognition.catalogue import Catalogue, listed, scaled
from proxnav.navigation.recognition.recogniser import Recogniser, RecogniserSettings
from proxnav.navigation.recognition.training_set import training_set_of
from proxnav.navigation.recognition.training_views import Optics
from proxnav.navigation.station_keeping import StationKeepingEstimator, StationKeepingKnowledge
from proxnav.physics.rigid_body import Spin
from proxnav.scenarios.base import Scenario
from proxnav.settings import Direction, NonNegative, Positive, Quaternion, Settings, Triple
from proxnav.simulation.camera import CameraNode, CameraSettings, SunFinderNode, SunFinderSettings
from proxnav.simulation.lidar import LidarNode, LidarSettings
from proxnav.simulation.satellite import CLASSES, STRANGERS, generate_member, satellite_of
from proxnav.simulation.spacecraft import ActuatorSettings, SpacecraftSettings, SpacecraftState
from proxnav.simulation.star_tracker import FineStarTrackerSettings, StarTrackerNode
from proxnav.simulation.surroundings import SatelliteSurroundings
from proxnav.simulation.truth import Truth

STRANGER = "none"
_VIEW_FILLED, _NEAREST_RADII = 0.85, 1.5
_GENERATED_MEMBERS = 16
"""The catalogue has those of the first seeds. Targets have later ones."""


class Target(Settings):
    """The true target."""

    kind: str | None = None
    """Its class, or `none` for a lookalike of no class. If unset, the seed picks a class."""
    shape: Path | None = None
    """A mesh, in place of one from the catalogue. It is scored as `kind`, or else by its name."""
    shape_units: Literal["m", "km"] = "m"
    """The units of that file."""
    size_m: Positive | None = None
    """Scale that mesh to fit a sphere of this diameter. If unset, `onboard.size_m`."""
    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """`target` in `world`."""
    rate_deg_s: Triple = (0.0, 0.0, 0.0)
    """In `world`. Flight code takes it to be zero."""
    mean_motion_deg_s: NonNegative = 0.0634
    """Of its circular orbit, which sets the tide. Zero is free space."""
    sun: Direction = (1.0, -1.0, 0.5)
    """The way to the Sun, in `world`. The spacecraft starts on x."""


class Inspector(Settings):
    """The spacecraft. It starts at rest, at the planner's range."""

    mass_kg: Positive = 100.0
    """With propellant."""
    inertia_kg_m2: tuple[Positive, Positive, Positive] = (8.0, 9.0, 10.0)
    """The principal moments, about the axes of `base_link`."""


class Sensors(Settings):
    """The instruments. Flight code is told these settings."""

    lidar: LidarSettings = LidarSettings()
    camera: CameraSettings = CameraSettings()
    star_tracker: FineStarTrackerSettings = FineStarTrackerSettings()
    sun_sensor: SunFinderSettings = SunFinderSettings()


class Onboard(Settings):
    """What the flight code is told."""

    catalogue: Path | None = None
    """A folder in which each mesh, or folder of meshes, is a class. If unset, eight are made."""
    catalogue_units: Literal["m", "km"] = "m"
    """The units of those files."""
    size_m: Positive | None = Field(None, le=1e6)
    """Scale each to fit a sphere of this diameter, so that shape alone counts."""


class IdentifyScenario(Scenario):
    """An inspector flies round a satellite that holds its attitude."""

    family: Literal["identify"]
    target: Target = Target()
    spacecraft: Inspector = Inspector()
    actuators: ActuatorSettings = ActuatorSettings()
    sensors: Sensors = Sensors()
    onboard: Onboard = Onboard()
    recogniser: RecogniserSettings = RecogniserSettings()
    planner: InspectionSettings = InspectionSettings()
    attitude_controller: AttitudeControllerSettings = AttitudeControllerSettings()
    trajectory_controller: TrajectoryControllerSettings = TrajectoryControllerSettings()

    @property
    def catalogue(self) -> Catalogue:
        onboard = self.onboard
        if onboard.catalogue is None:
            return _generated()
        files = tuple(
            (name, tuple((path, path.stat().st_mtime_ns) for path in paths))
            for name, paths in listed(onboard.catalogue).items()
        )
        return _loaded(files, onboard.catalogue_units, onboard.size_m)

    @property
    def true_kind(self) -> str:
        target, names = self.target, self.catalogue.names
        if target.kind not in (None, STRANGER, *names):
            raise InputError(f"target.kind: give {STRANGER} or one of {', '.join(names)}.")
        if target.shape and not target.kind:
            own = target.shape.stem, target.shape.parent.name
            return next((name for name in own if name in names), STRANGER)
        return target.kind or names[self.seed % len(names)]

    @property
    def mesh(self) -> Mesh:
        """The true target, which flight code never sees."""
        target, kind, catalogue = self.target, self.true_kind, self.catalogue
        if target.shape:
            size_m = target.size_m or self.onboard.size_m
            return scaled(satellite_of(target.shape, target.shape_units, 0), size_m)
        if kind == STRANGER:
            return generate_member(STRANGERS[self.seed % len(STRANGERS)], self.seed)
        if self.onboard.catalogue is None:
            return generate_member(kind, _GENERATED_MEMBERS + self.seed)
        members = catalogue.members[catalogue.names.index(kind)]
        return members[self.random("member").integers(len(members))]

    @property
    def range_m(self) -> float:
        half_view = self.sensors.lidar.pinhole.half_view
        return self.planner.range_m or self.catalogue.reach / math.sin(_VIEW_FILLED * half_view)

    def wiring(self) -> list[Node]:
        lidar, craft, limits = self.sensors.lidar, self.spacecraft, self.actuators
        camera, mount = self.sensors.camera.imager(lidar.pinhole.half_view), lidar.mounting
        sun = np.array(self.target.sun) / math.hypot(*self.target.sun)

        def truth() -> Truth:
            target, x, still = self.target, np.eye(3)[0], np.zeros(3)
            spin = Spin(
                so3.from_xyzw(np.array(target.attitude_xyzw)), np.radians(target.rate_deg_s)
            )
            around = SatelliteSurroundings(
                spin, self.mesh.radius, math.radians(target.mean_motion_deg_s)
            )
            aim = so3.between(mount.body_from_sensor.rotation[:, 0], -x)
            start, body = (
                SpacecraftState(self.range_m * x, still, aim, still),
                SpacecraftSettings(**dict(craft)),
            )
            return Truth(around, body, limits, start, self.random("truth"))

        def estimator() -> StationKeepingEstimator:
            noise, reach = self.sensors.star_tracker.noise_factor, self.catalogue.reach
            body = craft.mass_kg, np.array(craft.inertia_kg_m2)
            told = self.period(), reach, *body, noise @ noise.T, self.extrinsics()
            return StationKeepingEstimator(StationKeepingKnowledge(*told))

        def recogniser() -> Recogniser:
            optics = Optics(lidar.pinhole, lidar.range_sigma_m, camera.pinhole, self.range_m)
            settings, catalogue = self.recogniser, self.catalogue
            training_set = training_set_of(catalogue, optics, settings.learning)
            return Recogniser(settings, training_set, optics, catalogue.reach, self.extrinsics())

        def planner() -> InspectionPlanner:
            able = Limits(
                self.range_m, limits.max_force_n / craft.mass_kg, self.recogniser.look_every_s
            )
            return InspectionPlanner(self.planner, able, self.random("planner"))

        def pointer() -> AttitudeController:
            body = np.array(craft.inertia_kg_m2), limits.max_torque_n_m, mount.body_from_sensor
            return AttitudeController(self.attitude_controller, *body, self.step_s)

        def pilot() -> TrajectoryController:
            body = craft.mass_kg, limits.max_force_n, limits.specific_impulse_s
            return TrajectoryController(self.trajectory_controller, *body, self.step_s)

        def lit() -> SunlitMesh:
            return SunlitMesh(self.mesh, closed=False, lunar=0.0)

        keys = ("target", "spacecraft", "actuators")
        return [
            self.node("truth", Truth, truth, keys, flight=False, period=None),
            self.sensor_node("lidar", LidarNode, lambda: DepthRenderer(self.mesh, closed=False)),
            self.sensor_node("camera", CameraNode, lambda: camera.pinhole, lit, lambda: sun),
            self.sensor_node("star_tracker", StarTrackerNode),
            self.sensor_node("sun_sensor", SunFinderNode, lambda: sun),
            self.flight_node("estimator", StationKeepingEstimator, estimator),
            self.flight_node("recogniser", Recogniser, recogniser),
            self.flight_node("planner", InspectionPlanner, planner),
            self.flight_node("attitude_controller", AttitudeController, pointer),
            self.flight_node("trajectory_controller", TrajectoryController, pilot),
        ]

    def check_world(self) -> None:
        if self.range_m < _NEAREST_RADII * (reach := self.mesh.radius):
            raise InputError(
                f"the target reaches {reach:.3g} m from its centre, and is viewed from "
                f"{self.range_m:.3g} m. Check target.shape_units, or raise planner.range_m."
            )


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
