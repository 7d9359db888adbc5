"""Flight near an asteroid, drawn in `target`: there the body, the map and the graph stand still."""

import math
from typing import Any

from proxnav.analysis.asteroid import EDGE_COLOURS, graph_segments
from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, flight, markers
from proxnav.scenarios.worlds.asteroid import AsteroidWorld

FRAME = "target"


def unit_of(scenario: AsteroidWorld) -> float:
    """A length that is just visible when the whole flight is in view."""
    return math.hypot(*scenario.spacecraft.position_m) / 500.0


def _graph(scenario: AsteroidWorld, history: History) -> list[Any]:
    keyframes, unit = history[topics.KEYFRAMES][-1], unit_of(scenario)
    dots = markers.dots(
        "keyframes", FRAME, keyframes.stacked(*"xyz"), EDGE_COLOURS["match"], 4 * unit
    )
    edges = graph_segments(keyframes, history[topics.EDGES][-1]).items()
    return [dots, *(markers.segments(k, FRAME, pairs, EDGE_COLOURS[k], unit) for k, pairs in edges)]


DRAWINGS = (
    *flight.drawings(FRAME, unit_of),
    Drawing("graph", (topics.KEYFRAMES, topics.EDGES), _graph),
)
