"""An attitude manoeuvre, drawn at the origin of `world`: the true body, its axes and its goal."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.control.attitude import error_from
from proxnav.display import flight, shapes
from proxnav.display.scene import Camera, Drawing, Scene, View
from proxnav.display.shapes import Shape, Solid
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import topics

_ARRIVED_DEG = 1.0


def _body(scene: Scene) -> list[Shape]:
    pose = Pose(scene.history[topics.TRUTH][-1].pose.rotation)
    return [
        shapes.box("body", shapes.BODY, pose, 1.0),
        Solid("panels", "#34508c", pose, np.array([0.7, 3.0, 0.04]), square=True),
    ]


def _to_go(scene: Scene) -> Array:
    return error_from(scene.scenario.goal, scene.history[topics.ESTIMATE][-1], Pose())[0]


def _axes(scene: Scene) -> list[Shape]:
    now = scene.history[topics.ESTIMATE][-1].pose.rotation
    goal = so3.plus(now, _to_go(scene))
    return [
        *shapes.axes("estimate", Pose(now), "ff", 1.9),
        *shapes.axes("goal", Pose(goal), "70", 2.4),
        *(
            flight.label(scene, name, shapes.TEXT, 2.05 * axis, name)
            for name, axis in zip("xyz", now.T, strict=True)
        ),
        *(
            flight.label(scene, f"{name} goal", "#ffffffa0", 2.6 * axis, f"goal of {name}")
            for name, axis in zip("xyz", goal.T, strict=True)
        ),
    ]


def _phase(scene: Scene) -> str:
    left = math.degrees(math.hypot(*_to_go(scene)))
    return f"slewing: {left:.0f}° to go" if left > _ARRIVED_DEG else "holding"


_AXES = ("#ff4040", "#40d040", "#4080ff"), "estimated axes; faint: their goal"
_DRAWINGS = (
    Drawing("body", "True body", (topics.TRUTH,), _body, ((shapes.BODY, "the true spacecraft"),)),
    Drawing("axes", "Axes", (topics.ESTIMATE,), _axes, (_AXES,)),
)
VIEW = View("world", lambda _: Camera(8.0), _DRAWINGS, _phase, scored=("attitude",))
