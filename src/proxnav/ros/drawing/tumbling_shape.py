"""A tumbling target's drawings, with the points that have been found on it."""

from typing import Any

from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, markers, tumbling_pose
from proxnav.ros.drawing.tumbling_pose import FRAME, unit_of
from proxnav.scenarios.worlds.tumbling import TumblingWorld


def _points(scenario: TumblingWorld, history: History) -> list[Any]:
    points = history[topics.TARGET][-1].pose.apply(history[topics.POINTS][-1].stacked(*"xyz"))
    return [markers.dots("points", FRAME, points, "#e69f00", 4.0 * unit_of(scenario))]


DRAWINGS = (*tumbling_pose.DRAWINGS, Drawing("points", (topics.TARGET, topics.POINTS), _points))
