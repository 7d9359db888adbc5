"""A tumbling target, drawn in `world`."""

import math
from typing import Any

from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, flight, markers
from proxnav.scenarios.worlds.tumbling import TumblingWorld

FRAME = "world"


def unit_of(scenario: TumblingWorld) -> float:
    return max(math.hypot(*scenario.start().position), 1e-3) / 500.0


def _axes(scenario: TumblingWorld, history: History) -> list[Any]:
    """The target's axes as estimated, and faintly as predicted."""
    now, ahead = (history[topic][-1].pose for topic in (topics.TARGET, topics.PREDICTED_TARGET))
    length = 100.0 * unit_of(scenario)
    return [
        *markers.axes("now", FRAME, now, "ff", length),
        *markers.axes("ahead", FRAME, ahead, "50", length),
    ]


DRAWINGS = (
    Drawing("axes", (topics.TARGET, topics.PREDICTED_TARGET), _axes),
    *flight.drawings(FRAME, unit_of),
)
