"""The cruise, drawn in `world` at ten units to the AU, since RViz works in float32."""

import math

import numpy as np

from proxnav.display import flight, shapes, status
from proxnav.display.scene import Camera, Drawing, Scene, View
from proxnav.display.shapes import Dots, Shape
from proxnav.geometry.pose import Pose
from proxnav.messages import topics
from proxnav.physics.solar_system import NAMES
from proxnav.physics.sun import AU_M

SCALE = 10.0 / AU_M
_SUN = "#ffb000"
_PENS = {"sun_sensor": shapes.SCAN, "planet_sensor": shapes.GOOD}


def _camera(scene: Scene) -> Camera:
    return Camera(4.5 * SCALE * math.hypot(*scene.scenario.start().position), yaw=4.7, pitch=1.0)


def _bodies(scene: Scene) -> list[Shape]:
    places = SCALE * scene.scenario.flight.ephemeris.bodies(scene.time_s)[:, :3]
    return [
        Dots("Sun", _SUN, places[:1], 30 * scene.pixel),
        Dots("planets", shapes.BODY, places[1:], 13 * scene.pixel),
        *(
            flight.label(scene, f"{name} name", shapes.BODY, place, name, 50)
            for name, place in zip(NAMES, places, strict=True)
        ),
    ]


def _path(scene: Scene) -> list[Shape]:
    points = SCALE * np.array([message.position for message in scene.history[topics.ESTIMATE]])
    return [shapes.line("path", shapes.ESTIMATE, points, 2.5 * scene.pixel)]


def _spacecraft(scene: Scene) -> list[Shape]:
    """With each sensor's boresight, and the 3σ ellipsoid with its size in the label."""
    estimate, mountings = scene.history[topics.ESTIMATE][-1], scene.scenario.extrinsics()
    place, spread = SCALE * estimate.position, 9 * estimate.pose_covariance[:3, :3]
    longest, turn = math.sqrt(max(np.linalg.eigvalsh(spread)[-1], 1e-13)), estimate.pose.rotation
    size = f"3 sigma {shapes.length_text(longest)}"
    drawn = [
        *flight.marked(scene, Pose(turn, place)),
        shapes.ellipsoid(
            "ellipsoid", shapes.UNCERTAIN + "70", place, spread * (35 * scene.pixel / longest) ** 2
        ),
        flight.label(scene, "size", shapes.UNCERTAIN, place, size, -95),
    ]
    for name in sorted(_PENS.keys() & mountings.keys()):
        ends = place + np.outer([0, 120 * scene.pixel], turn @ mountings[name].rotation[:, 0])
        drawn.append(shapes.line(name, _PENS[name], ends, 1.5 * scene.pixel))
    return drawn


_KEYS = (
    (shapes.ESTIMATE, "spacecraft and path, as estimated"),
    (shapes.UNCERTAIN, "position's 3 sigma, magnified"),
    *((colour, f"where the {name.replace('_', ' ')} looks") for name, colour in _PENS.items()),
)
_DRAWINGS = (
    Drawing(
        "bodies",
        "Sun and planets",
        (topics.ESTIMATE,),
        _bodies,
        ((shapes.BODY, "planets, far larger than life"),),
    ),
    Drawing("estimated_path", "Estimated path", (topics.ESTIMATE,), _path),
    Drawing(
        "spacecraft",
        "Spacecraft",
        (topics.ESTIMATE,),
        _spacecraft,
        _KEYS,
        optional=status.HEALTH_TOPICS,
    ),
)
VIEW = View("world", _camera, _DRAWINGS, lambda _: "cruising")
