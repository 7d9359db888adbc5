"""SLAM on unlabelled features, drawn in `target`."""

from functools import partial

from proxnav.display import flight, shapes
from proxnav.display.scene import Drawing, Scene, View
from proxnav.display.shapes import Dots, Shape
from proxnav.messages import topics


def _points(scene: Scene) -> list[Shape]:
    points = scene.history[topics.POINTS][-1].stacked(*"xyz")
    return [Dots("map", shapes.FOUND, points, 11 * scene.pixel)]


def _readings(scene: Scene) -> list[Shape]:
    """The last frame, clutter and all, as seen from its estimate."""
    table, sensor = (
        scene.history.nearest(topics.DETECTIONS, scene.last_stamp()),
        scene.scenario.pointed,
    )
    seen = sensor.pinhole.rays(table.stacked("u", "v")) * table.stacked("range")
    points = (scene.spacecraft(table.stamp) @ sensor.mounting.body_from_sensor).apply(seen)
    return [Dots("readings", shapes.SCAN, points, 6 * scene.pixel)]


def _phase(scene: Scene) -> str:
    maps = scene.history[topics.POINTS]
    return f"mapping: {len(maps[-1]) if maps else 0} features"


_DRAWINGS = (
    *flight.drawings("target"),
    Drawing("readings", "Readings", (topics.DETECTIONS, *flight.ESTIMATED), _readings),
    Drawing(
        "points", "Features", (topics.POINTS,), _points, ((shapes.FOUND, "the mapped features"),)
    ),
)
VIEW = View("target", partial(flight.framed, radii=24, ranges=2.6), _DRAWINGS, _phase)
