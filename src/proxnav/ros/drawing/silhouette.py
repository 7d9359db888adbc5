"""Shape from silhouettes, drawn in `target`."""

from typing import Any

import numpy as np

from proxnav.analysis.silhouette import mesh_of
from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, flight, markers
from proxnav.scenarios.worlds.flyby import FlybyWorld

FRAME = "target"


def _unit(scenario: FlybyWorld) -> float:
    return scenario.range_m / 250.0


def _shape(_: FlybyWorld, history: History) -> list[Any]:
    return [markers.surface("shape", FRAME, mesh_of(history[topics.RADII][-1]), "#56b4e980")]


def _limb(scenario: FlybyWorld, history: History) -> list[Any]:
    """Each ray of the last limb, where it passes the body's centre."""
    body = history[topics.TARGET][-1].pose.inverse() @ history[topics.ESTIMATE][-1].pose
    camera = body @ scenario.extrinsics()["camera_optical"]
    rays = np.insert(history[topics.LIMB][-1].stacked("x", "y"), 2, 1.0, axis=1)
    reach = rays @ camera.inverse().translation / (rays**2).sum(axis=1)
    points = camera.apply(reach[:, None] * rays)
    return [markers.dots("limb", FRAME, points, "#f0e442", _unit(scenario))]


DRAWINGS = (
    Drawing("shape", (topics.RADII,), _shape),
    Drawing("limb", (topics.LIMB, topics.ESTIMATE, topics.TARGET), _limb),
    *flight.drawings(FRAME, _unit),
)
