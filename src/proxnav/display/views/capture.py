"""The approach to a tumbling satellite, drawn in `world`."""

from dataclasses import replace
from functools import partial

import numpy as np

from proxnav.analysis.capture import corridor_of
from proxnav.display import flight, shapes
from proxnav.display.scene import Drawing, Scene
from proxnav.display.shapes import Lines, Shape, Solid, Surface
from proxnav.display.views import tumbling_lidar
from proxnav.geometry.pose import Pose
from proxnav.messages import topics

_KEEP_OUT, _CORRIDOR = shapes.FAULT, "#00d8d8"
_RINGS, _POINTS = 7, 49


def _model(scene: Scene) -> list[Shape]:
    shares = scene.history[topics.IDENTITY][-1].columns["probability"][:-1]
    return tumbling_lidar.tracked(scene, scene.scenario.catalogue.members[shares.argmax()][0])


def _keep_out(scene: Scene) -> list[Shape]:
    """As rings of latitude, which hide nothing."""
    radius = scene.history[topics.APPROACH][-1].columns["keep_out_m"][0]
    down, around = np.meshgrid(
        np.linspace(0, np.pi, _RINGS + 2)[1:-1], np.linspace(0, 2 * np.pi, _POINTS)
    )
    ways = [np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)]
    rings = radius * np.stack(ways, axis=-1)
    pairs = np.stack([rings[:-1], rings[1:]], axis=2).reshape(-1, 2, 3)
    return [Lines("keep-out", _KEEP_OUT + "90", pairs, 1.2 * scene.pixel)]


def _corridor(scene: Scene) -> list[Shape]:
    status, stamp = scene.history[topics.APPROACH][-1], scene.last_stamp()
    pose = scene.history.nearest(topics.TARGET, stamp).pose
    if status.columns["class"][0] < 0 or tumbling_lidar.phase(scene) == "searching":
        return [flight.label(scene, "fixture", shapes.FOUND, np.zeros(3), "no fixture yet", -200)]
    fixture, hold, corridor = corridor_of(status, pose.inverse().translation)
    fixture, hold = pose.apply(np.array([fixture, hold]))
    return [
        Surface("corridor", _CORRIDOR + "40", corridor, pose),
        Solid("place", shapes.FOUND, Pose(translation=fixture), np.full(3, 18 * scene.pixel)),
        Solid("hold point", _CORRIDOR, Pose(translation=hold), np.full(3, 9 * scene.pixel)),
        flight.label(scene, "fixture", shapes.FOUND, fixture, "fixture", -110),
    ]


def _phase(scene: Scene) -> str:
    tables = scene.history[topics.APPROACH]
    return topics.APPROACH_PHASES[int(tables[-1].columns["phase"][0]) if tables else 0]


_PLANNED = (*flight.ESTIMATED, topics.TRACKING, topics.APPROACH)
_DRAWINGS = (
    *flight.drawings("world"),
    flight.SCAN,
    Drawing(
        "model",
        "Model",
        (*flight.ESTIMATED, topics.TRACKING, topics.IDENTITY),
        _model,
        (tumbling_lidar.KEY,),
    ),
    Drawing(
        "keep_out", "Keep-out", (topics.APPROACH,), _keep_out, ((_KEEP_OUT, "the keep-out volume"),)
    ),
    Drawing(
        "corridor",
        "Corridor",
        _PLANNED,
        _corridor,
        ((_CORRIDOR, "the corridor, and the hold point"), (shapes.FOUND, "the fixture")),
    ),
)
VIEW = replace(
    tumbling_lidar.VIEW, camera=partial(flight.framed, radii=6.5), drawings=_DRAWINGS, phase=_phase
)
