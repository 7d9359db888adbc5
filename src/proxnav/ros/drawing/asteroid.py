"""Flight near an asteroid, drawn in `target`: there the body, the map and the graph stand still."""

import math
from typing import Any

from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, flight, markers
from proxnav.scenarios.worlds.asteroid import AsteroidWorld

FRAME = "target"
_EDGE_COLOURS = {"match": "#e69f00", "loop": "#009e73", "inertial": "#cc3311"}


def unit_of(scenario: AsteroidWorld) -> float:
    """A length that is just visible when the whole flight is in view."""
    return math.hypot(*scenario.spacecraft.position_m) / 500.0


def _body(scenario: AsteroidWorld, _: History) -> list[Any]:
    return [markers.surface("body", FRAME, scenario.body.mesh, markers.BODY)]


def _graph(scenario: AsteroidWorld, history: History) -> list[Any]:
    positions = history[topics.KEYFRAMES][-1].stacked("x", "y", "z")
    edges, unit = history[topics.EDGES][-1], unit_of(scenario)
    ends = edges.stacked("start", "end").astype(int)
    drawable = ends.max(axis=1) < len(positions)
    drawn = [markers.dots("keyframes", FRAME, positions, _EDGE_COLOURS["match"], 4.0 * unit)]
    for index, kind in enumerate(topics.EDGE_KINDS):
        pairs = positions[ends[drawable & (edges.columns["kind"] == index)]]
        if len(pairs):
            drawn.append(markers.segments(kind, FRAME, pairs, _EDGE_COLOURS[kind], unit))
    return drawn


DRAWINGS = (
    Drawing("body", (topics.TRUTH_TARGET,), _body, still=True),
    *flight.drawings(FRAME, unit_of),
    Drawing("graph", (topics.KEYFRAMES, topics.EDGES), _graph),
)
