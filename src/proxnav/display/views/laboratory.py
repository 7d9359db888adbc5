"""SLAM on a bench, drawn in `world`."""

from proxnav.display import flight
from proxnav.display.scene import Camera, Scene, View
from proxnav.display.views.asteroid import phase
from proxnav.messages import topics


def _camera(scene: Scene) -> Camera:
    """From behind the sensor's start."""
    reach = scene.scenario.bench.range_m
    return Camera(2.7 * reach, (reach, 0.0, 0.0), yaw=4.0, pitch=0.5)


_DRAWINGS = (*flight.drawings("world"), flight.SCAN, flight.map_drawing("the start"))
VIEW = View("world", _camera, _DRAWINGS, phase, (topics.KEYFRAMES,), ("position", "attitude"))
