"""Flight near an asteroid, drawn in `target`: there the body, the map and the graph stand still."""

from proxnav.analysis.asteroid import EDGE_COLOURS, graph_segments
from proxnav.display import flight
from proxnav.display.scene import Drawing, Scene, View
from proxnav.display.shapes import Dots, Lines, Shape
from proxnav.messages import topics

FRAME = "target"


def _graph(scene: Scene) -> list[Shape]:
    keyframes, pixel = scene.history[topics.KEYFRAMES][-1], scene.pixel
    dots = Dots("keyframes", EDGE_COLOURS["match"], keyframes.stacked(*"xyz"), 6 * pixel)
    edges = graph_segments(keyframes, scene.history[topics.EDGES][-1]).items()
    return [dots, *(Lines(kind, EDGE_COLOURS[kind], pairs, pixel) for kind, pairs in edges)]


def phase(scene: Scene) -> str:
    keyframes = scene.history[topics.KEYFRAMES]
    return f"mapping: {len(keyframes[-1]) if keyframes else 0} keyframes"


_EDGES = {
    "match": "keyframes and matches",
    "loop": "loop closures",
    "inertial": "links with no match",
}
_KEYS = tuple((EDGE_COLOURS[kind], text) for kind, text in _EDGES.items())
GRAPH = Drawing("graph", "Pose graph", (topics.KEYFRAMES, topics.EDGES), _graph, _KEYS)
MAPPING = (*flight.drawings(FRAME), flight.SCAN, flight.map_drawing("the centre"))
VIEW = View(FRAME, flight.framed, (*MAPPING, GRAPH), phase)
