"""A tumbling target's drawings, with the model where the estimator has it."""

from typing import Any

import numpy as np

from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, markers, tumbling_pose
from proxnav.ros.drawing.tumbling_pose import FRAME, unit_of
from proxnav.scenarios.worlds.tumbling import TumblingWorld

_COLOURS = {"tracking": "#009e7380", "ambiguous": "#e69f0080", "coasting": "#cc331180"}


def _model(scenario: TumblingWorld, history: History) -> list[Any]:
    state = topics.TRACKING_STATES[int(history[topics.TRACKING][-1].columns["state"][0])]
    pose, unit = history[topics.TARGET][-1].pose, unit_of(scenario)
    above = pose.translation + np.array([0.0, 0.0, 1.2 * scenario.model.radius])
    drawn = [markers.label("state", FRAME, above, state, "#ffffff", 15.0 * unit)]
    if state in _COLOURS:
        drawn.append(markers.surface("model", FRAME, scenario.model, _COLOURS[state], pose))
    return drawn


DRAWINGS = (*tumbling_pose.DRAWINGS, Drawing("model", (topics.TARGET, topics.TRACKING), _model))
