"""The parts that a scenario can pick, and the schema that is built from their settings."""

import importlib
from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import create_model

from proxnav.settings import Settings

WORLDS = {
    "asteroid": ".scenarios.worlds.asteroid:AsteroidWorld",
    "flyby": ".scenarios.worlds.flyby:FlybyWorld",
    "tumbling": ".scenarios.worlds.tumbling:TumblingWorld",
    "capture": ".scenarios.worlds.capture:CaptureWorld",
    "lvlh": ".scenarios.worlds.lvlh:LvlhWorld",
    "catalogue": ".scenarios.worlds.catalogue:CatalogueWorld",
    "kepler": ".scenarios.worlds.kepler:KeplerWorld",
    "cruise": ".scenarios.worlds.cruise:CruiseWorld",
    "laboratory": ".scenarios.worlds.laboratory:LaboratoryWorld",
}
SENSORS = {
    "lidar": {"flash": ".simulation.sensors.lidar:Lidar"},
    "camera": {
        "images": ".simulation.sensors.camera:Camera",
        "features": ".simulation.sensors.feature_camera:FeatureCamera",
    },
    "range_finder": {"beam": ".simulation.sensors.range_finder:RangeFinder"},
    "feature_sensor": {"flash": ".simulation.sensors.feature_sensor:FeatureSensor"},
    "pose_sensor": {"vision": ".simulation.sensors.pose_sensor:PoseSensor"},
    "sun_sensor": {
        "direction": ".simulation.sensors.sun_direction:SunDirection",
        "angles": ".simulation.sensors.celestial:SunSensor",
    },
    "planet_sensor": {"angles": ".simulation.sensors.celestial:PlanetSensor"},
    "star_tracker": {"attitude": ".simulation.sensors.star_tracker:StarTracker"},
    "imu": {"strapdown": ".simulation.sensors.imu:InertialUnit"},
}
"""In the order in which they step. The first kind of each is the default."""
FLIGHT = {
    "limb_finder": {"lit_limb": ".navigation.silhouette.limb:LimbFinder"},
    "front_end": {"keypoints": ".navigation.rfs.front_end:FrontEnd"},
    "estimator": {
        "lidar_slam": ".navigation.slam.estimator:SlamEstimator",
        "silhouette": ".navigation.silhouette.estimator:SilhouetteEstimator",
        "pose_filter": ".navigation.tumbling.pose_estimator:PoseEstimator",
        "model_tracker": ".navigation.tumbling.lidar_estimator:LidarEstimator",
        "rendezvous": ".navigation.tumbling.rendezvous:RendezvousEstimator",
        "pose_and_shape": ".navigation.tumbling.shape_estimator:ShapeEstimator",
        "rfs_slam": ".navigation.rfs.estimator:RfsEstimator",
        "station_keeping": ".navigation.station_keeping:StationKeepingEstimator",
        "attitude": ".navigation.attitude.estimator:AttitudeEstimator",
        "celestial": ".navigation.cruise:CruiseEstimator",
        "bench_slam": ".navigation.bench.estimator:BenchEstimator",
    },
    "attitude_estimator": {"mekf": ".navigation.attitude.estimator:AttitudeService"},
    "mapper": {
        "points": ".mapping.mapper:Mapper",
        "exploration": ".mapping.exploration_mapper:ExplorationMapper",
        "bench": ".mapping.mapper:BenchMapper",
    },
    "recogniser": {"catalogue": ".navigation.recognition.recogniser:Recogniser"},
    "planner": {
        "exploration": ".guidance.planner:Planner",
        "inspection": ".guidance.inspection:InspectionPlanner",
        "capture": ".guidance.capture.planner:CapturePlanner",
        "observation": ".guidance.observation_planner:ObservationPlanner",
    },
    "attitude_controller": {
        "pointing": ".control.attitude:AttitudeController",
        "slew": ".control.slew:SlewController",
    },
    "trajectory_controller": {
        "riccati": ".control.trajectory:TrajectoryController",
        "transfer": ".guidance.transfer_pilot:TransferPilot",
        "relative_orbit": ".guidance.relative_orbit_pilot:RelativeOrbitPilot",
    },
}
"""In the order in which they step."""
PARTS: dict[str, dict[str, str]] = {"world": WORLDS, **SENSORS, **FLIGHT}

Picks = Mapping[str, str | None]
"""The block `parts`: a kind for each place, or `None` to leave it empty."""


def class_of(place: str, picks: Picks) -> Any:
    """Parts load when they are picked, which keeps each node's start quick."""
    kinds = PARTS[place]
    module, _, name = kinds[picks.get(place) or next(iter(kinds))].partition(":")
    return getattr(importlib.import_module(module, "proxnav"), name)


def block_of(place: str, kind: str | None) -> str:
    """The key of a part's settings."""
    if place in SENSORS:
        return f"sensors.{place}"
    return "transfer" if kind == "transfer" else place


def schema_of(picks: Picks, sensors: Mapping[str, Any]) -> Any:
    """The world's keys, with a block for each sensor and flight node. A sensor may be `None`."""
    own = {
        n: None if block is None else class_of(n, picks).settings_type
        for n, block in sensors.items()
    }
    flight = {
        block_of(p, picks[p]): class_of(p, picks).settings_type for p in FLIGHT if picks.get(p)
    }
    return _schema(class_of("world", picks), tuple(own.items()), tuple(flight.items()))


@cache
def _schema(world: Any, sensors: tuple[Any, ...], flight: tuple[Any, ...]) -> Any:
    def fields(blocks: Any) -> dict[str, Any]:
        return {
            name: (kind, kind and kind()) for name, kind in blocks if not kind or kind.model_fields
        }

    instruments = create_model("Sensors", __base__=Settings, **fields(sensors))
    block: dict[str, Any] = {"sensors": (instruments, instruments())}
    return create_model("Scenario", __base__=world, **block, **fields(flight))
