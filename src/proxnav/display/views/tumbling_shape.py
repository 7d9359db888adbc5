"""A tumbling target's drawings, with the points that have been found on it."""

from dataclasses import replace

from proxnav.display import shapes
from proxnav.display.scene import Drawing, Scene
from proxnav.display.shapes import Dots, Shape
from proxnav.display.views import tumbling_pose
from proxnav.messages import topics


def _points(scene: Scene) -> list[Shape]:
    pose, table = scene.history[topics.TARGET][-1].pose, scene.history[topics.POINTS][-1]
    return [Dots("points", shapes.FOUND, pose.apply(table.stacked(*"xyz")), 14 * scene.pixel)]


_KEY = shapes.FOUND, "its features, as estimated"
_POINTS = Drawing("points", "Features", (topics.TARGET, topics.POINTS), _points, (_KEY,))
VIEW = replace(tumbling_pose.VIEW, drawings=(*tumbling_pose.VIEW.drawings, _POINTS))
