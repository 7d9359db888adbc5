"""A tumbling target's drawings, with the model where the estimator has it."""

from dataclasses import replace

from proxnav.display import flight, shapes
from proxnav.display.scene import Drawing, Scene
from proxnav.display.shapes import Shape, Surface
from proxnav.display.views import tumbling_pose
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import from_corners
from proxnav.messages import topics

_COLOURS = {"tracking": shapes.GOOD, "ambiguous": shapes.DOUBTFUL, "coasting": shapes.FAULT}
_LARGER = 1.01
"""So that it does not flicker through the true body."""


def phase(scene: Scene) -> str:
    tables = scene.history[topics.TRACKING]
    return topics.TRACKING_STATES[int(tables[-1].columns["state"][0]) if tables else 0]


def tracked(scene: Scene, model: Mesh | None) -> list[Shape]:
    state, pose = phase(scene), scene.history.nearest(topics.TARGET, scene.last_stamp()).pose
    drawn: list[Shape] = [
        flight.label(scene, "state", _COLOURS.get(state, shapes.TEXT), pose.translation, state, 300)
    ]
    if model and state in _COLOURS:
        mesh = shapes.light(model)
        drawn.append(
            Surface(
                "model", _COLOURS[state] + "60", Mesh(_LARGER * mesh.vertices, mesh.faces), pose
            )
        )
    return drawn


def _model(scene: Scene) -> list[Shape]:
    if not scene.scenario.builds_model:
        return tracked(scene, scene.scenario.model)
    built = scene.history[topics.SHAPE]
    return tracked(scene, from_corners(built[-1].points) if built else None)


KEY = shapes.GOOD, "the model, where it is tracked"
_MODEL = Drawing(
    "model", "Model", (*flight.ESTIMATED, topics.TRACKING), _model, (KEY,), optional=(topics.SHAPE,)
)
VIEW = replace(
    tumbling_pose.VIEW, drawings=(*tumbling_pose.VIEW.drawings, flight.SCAN, _MODEL), phase=phase
)
