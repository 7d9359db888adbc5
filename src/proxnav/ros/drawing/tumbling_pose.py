"""A tumbling target, drawn in `world`."""

import math
from typing import Any

import numpy as np

from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, flight, markers
from proxnav.scenarios.tumbling import TumblingScenario

FRAME = "world"


def unit_of(scenario: TumblingScenario) -> float:
    return max(math.hypot(*scenario.start()["position"]), 1e-3) / 500.0


def _body(scenario: TumblingScenario, history: History) -> list[Any]:
    pose = history[topics.TRUTH_TARGET][-1].pose
    return [markers.surface("body", FRAME, scenario.mesh, markers.BODY, pose)]


def _axes(scenario: TumblingScenario, history: History) -> list[Any]:
    """The target's axes as estimated, and faintly as predicted."""
    unit, drawn = unit_of(scenario), []
    for name, topic, alpha in (
        ("now", topics.TARGET, "ff"),
        ("ahead", topics.PREDICTED_TARGET, "50"),
    ):
        pose = history[topic][-1].pose
        for axis, tip, colour in zip(
            "xyz", np.eye(3), ("#ff4040", "#40d040", "#4080ff"), strict=True
        ):
            ends = pose.apply(np.outer([0.0, 100.0 * unit], tip))
            drawn.append(markers.line(f"{axis} {name}", FRAME, ends, colour + alpha, 2.0 * unit))
    return drawn


DRAWINGS = (
    Drawing("body", (topics.TRUTH_TARGET,), _body),
    Drawing("axes", (topics.TARGET, topics.PREDICTED_TARGET), _axes),
    *flight.drawings(FRAME, unit_of, lambda scenario: scenario.watcher),
)
