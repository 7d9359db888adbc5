"""An attitude manoeuvre, drawn at the origin of `world`: the true body, its axes and its goal."""

from typing import Any

from proxnav.control.attitude import error_from
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, markers
from proxnav.scenarios.worlds.kepler import KeplerWorld

FRAME = "world"


def _body(_: KeplerWorld, history: History) -> list[Any]:
    return [
        markers.box("body", FRAME, Pose(history[topics.TRUTH][-1].pose.rotation), markers.BODY, 1.0)
    ]


def _axes(scenario: KeplerWorld, history: History) -> list[Any]:
    estimate = history[topics.ESTIMATE][-1]
    now = estimate.pose.rotation
    goal = so3.plus(now, error_from(scenario.goal, estimate, Pose())[0])
    return [
        *markers.axes("estimate", FRAME, Pose(now), "ff", 2.0),
        *markers.axes("goal", FRAME, Pose(goal), "50", 2.5),
    ]


DRAWINGS = (Drawing("body", (topics.TRUTH,), _body), Drawing("axes", (topics.ESTIMATE,), _axes))
