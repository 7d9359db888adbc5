"""SLAM on unlabelled features, drawn in `target`."""

from typing import Any

from proxnav.hardware.sensor import ImagerSettings
from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, flight, markers
from proxnav.ros.drawing.flight import unit_at_start
from proxnav.scenarios.worlds.lvlh import LvlhWorld

FRAME = "target"


def _points(scenario: LvlhWorld, history: History) -> list[Any]:
    points = history[topics.POINTS][-1].stacked(*"xyz")
    return [markers.dots("map", FRAME, points, "#e69f00", 4.0 * unit_at_start(scenario))]


def _readings(scenario: LvlhWorld, history: History) -> list[Any]:
    """The last frame, clutter and all, as seen from the last estimate."""
    table, sensor = history[topics.DETECTIONS][-1], scenario.pointed
    body = history[topics.TARGET][-1].pose.inverse() @ history[topics.ESTIMATE][-1].pose
    assert isinstance(sensor, ImagerSettings)
    seen = sensor.pinhole.rays(table.stacked("u", "v")) * table.stacked("range")
    points = (body @ sensor.mounting.body_from_sensor).apply(seen)
    return [markers.dots("readings", FRAME, points, "#f0e442", 2.0 * unit_at_start(scenario))]


DRAWINGS = (
    Drawing("points", (topics.POINTS,), _points),
    Drawing("readings", (topics.DETECTIONS, topics.ESTIMATE, topics.TARGET), _readings),
    *flight.drawings(FRAME),
)
