"""A model that was built in flight: how near it is to the true target, and its files."""

from pathlib import Path

import numpy as np

from proxnav.analysis.log import Log
from proxnav.analysis.map_frame import rigid_fit
from proxnav.files import write_whole
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import from_corners
from proxnav.geometry.pose import Pose
from proxnav.geometry.raycast import RayCaster
from proxnav.messages import topics
from proxnav.scenarios.documents import to_yaml
from proxnav.scenarios.worlds.tumbling import TumblingWorld

NEAR_M, _SAMPLES = 0.1, 5000


def built_model(log: Log) -> Mesh | None:
    shape = log.last(topics.SHAPE)
    return from_corners(shape.points) if shape and len(shape.points) else None


def figures(scenario: TumblingWorld, model: Mesh) -> dict[str, float]:
    """After one rigid fit: the share of the model's area that is near the true surface, and the
    share of what can be seen of that surface which is near the model.
    """
    true, random = scenario.mesh, np.random.default_rng(0)
    surface, points = RayCaster(true), model.sample(_SAMPLES, random)[0]
    points = points + scenario.target.mass_centre_m
    fit = rigid_fit(surface, points, Pose())
    gaps = surface.distances(fit.apply(points))
    outside = true.sample(_SAMPLES, random)[0]
    views = 10 * true.radius * icosphere(1).vertices
    outside = outside[np.any([surface.visible(view, outside) for view in views], axis=0)]
    lacks = RayCaster(model).distances(fit.inverse().apply(outside) - scenario.target.mass_centre_m)
    return {
        "model_near_fraction": float(np.mean(gaps < NEAR_M)),
        "model_m": float(np.sqrt(np.mean(gaps**2))),
        "model_coverage": float(np.mean(lacks < NEAR_M)),
    }


def write_track_file(folder: Path) -> None:
    """The same truth, tracked on that model from the start."""
    track = {
        "format": 1,
        "extends": "scenario.yaml",
        "description": "Find and track the target on the model that was built of it",
        "onboard": {"model": "shape.ply", "model_units": "m"},
        "estimator": {"build_s": None, "mass_centre_sigma_m": 1.0},
    }
    write_whole(folder / "track.yaml", to_yaml(track))
