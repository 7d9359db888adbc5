"""The drawings that most flights share: the target, the paths, the spacecraft and its clouds."""

import math
from functools import partial

import numpy as np

from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.display import shapes, status
from proxnav.display.scene import Camera, Drawing, Scene
from proxnav.display.shapes import Dots, Label, Lines, Shape, Surface
from proxnav.geometry.pose import Pose
from proxnav.hardware.sensor import ImagerSettings
from proxnav.hardware.target_sensors import CameraSettings, LidarSettings
from proxnav.messages import Odometry, topics
from proxnav.messages.topics import Topic
from proxnav.registration.sampling import spread

ESTIMATED, _TRUE = (topics.ESTIMATE, topics.TARGET), (topics.TRUTH, topics.TRUTH_TARGET)
TEXT_PX = 19.0
_MOST_MAGNIFIED, _MAP_POINTS, _SCAN_POINTS, _CONTOURS = 1e4, 250_000, 2500, 14
_SIGHT = "#ffe22e60"
_IN_SIGHT = math.cos(math.radians(26))


def framed(scene: Scene, radii: float = 7.5, ranges: float = 2.3) -> Camera:
    """On the target, and on the whole orbit too unless that would make the target small.

    It looks from beside the spacecraft's start, so that the side which that sees shows.
    """
    start = scene.scenario.start().position
    reach = ranges * (math.hypot(*start) or 1.0)
    distance = min(reach, radii * scene.body.radius) if scene.body else reach
    return Camera(distance, yaw=math.atan2(start[1], start[0]) - 0.9)


def label(
    scene: Scene, name: str, colour: str, place: Array, text: str, lift_px: float = 0
) -> Label:
    """Its letters have the same size on the screen wherever it lies, as the view opens."""
    camera = scene.camera
    depth = 1 - float((place - camera.focus) @ camera.backwards) / camera.distance
    pixel = scene.pixel * max(depth, 0.2)
    return Label(name, colour, place + lift_px * pixel * camera.up, text, TEXT_PX * pixel)


def marked(scene: Scene, pose: Pose) -> list[Shape]:
    """The spacecraft as a box far larger than life. A fault turns it red, and is named on it."""
    colour, faults = _state(scene)
    return [
        shapes.box("spacecraft", colour, pose, 13 * scene.pixel),
        label(scene, "name", colour, pose.translation, faults or "spacecraft", -45),
    ]


def _state(scene: Scene) -> tuple[str, str]:
    faults = status.faults_text(status.health_of(scene))
    return shapes.FAULT if faults else shapes.ESTIMATE, faults


def _body(scene: Scene) -> list[Shape]:
    turns = scene.view.frame == "world"
    pose = scene.history.nearest(topics.TRUTH_TARGET, scene.last_stamp(topics.TRUTH_TARGET)).pose
    return (
        [Surface("body", shapes.BODY, scene.body, pose if turns else Pose())] if scene.body else []
    )


def _path(
    pair: tuple[Topic[Odometry], ...], colour: str, width_px: float, scene: Scene
) -> list[Shape]:
    flight, turning = (Track.of(scene.history[topic]) for topic in pair)
    points = flight.position if scene.view.frame == "world" else flight.seen_from(turning)
    return [shapes.line("path", colour, points, width_px * scene.pixel)]


def _spacecraft(scene: Scene) -> list[Shape]:
    """With the edges of its sensor's view, as far as the focus."""
    pose, sensor = scene.spacecraft(scene.last_stamp()), scene.scenario.pointed
    if isinstance(sensor, CameraSettings) and scene.body:
        sensor = sensor.framing(scene.scenario.world().target.half_view())
    drawn = [*marked(scene, pose), *_pointer(scene, pose.translation)]
    if not (isinstance(sensor, ImagerSettings) and sensor.fov_deg):
        sight = np.array([pose.translation, scene.camera.focus])
        return [*drawn, shapes.line("line of sight", _SIGHT, sight, scene.pixel)]
    across, up = sensor.pinhole.pitch * np.array(sensor.pixels) / 2
    corners = np.array([[1.0, y * across, z * up] for y, z in ((1, 1), (1, -1), (-1, -1), (-1, 1))])
    corners *= math.dist(pose.translation, scene.camera.focus)
    edges = np.stack(
        [np.vstack([0 * corners, np.roll(corners, 1, axis=0)]), np.tile(corners, (2, 1))], 1
    )
    mounting = isinstance(sensor, LidarSettings) and scene.lidar()
    edges = (pose @ (mounting or sensor.mounting.body_from_sensor)).apply(edges)
    return [*drawn, Lines("field of view", _SIGHT, edges, scene.pixel)]


def _pointer(scene: Scene, place: Array) -> list[Shape]:
    """Towards a spacecraft that is out of sight as the view opens."""
    camera = scene.camera
    way = place - camera.focus
    from_eye, distance = camera.distance * camera.backwards - way, math.hypot(*way)
    if from_eye @ camera.backwards > _IN_SIGHT * math.hypot(*from_eye):
        return []
    ends = camera.focus + np.outer([240, 300, 330], scene.pixel * way / distance)
    text, colour = f"to the spacecraft, {shapes.length_text(distance)}", _state(scene)[0]
    return [
        shapes.line("pointer", colour, ends[:2], 4 * scene.pixel),
        label(scene, "range", colour, ends[2], text, -20),
    ]


def _covariance(scene: Scene) -> list[Shape]:
    """The 3σ ellipsoid, magnified by the round number that its label gives."""
    stamp = scene.last_stamp()
    turn, centre = scene.from_world(stamp).rotation, scene.spacecraft(stamp).translation
    shape = (
        9 * turn @ scene.history.nearest(topics.ESTIMATE, stamp).pose_covariance[:3, :3] @ turn.T
    )
    longest = math.sqrt(max(np.linalg.eigvalsh(shape)[-1], 1e-13))
    most = float(np.clip(40 * scene.pixel / longest, 1.0, _MOST_MAGNIFIED))
    decade = 10 ** math.floor(math.log10(most))
    times = max(step * decade for step in (1, 2, 5) if step * decade <= most)
    text = f"3 sigma, drawn x{times}"
    return [
        shapes.ellipsoid("ellipsoid", shapes.UNCERTAIN + "70", centre, times**2 * shape),
        label(scene, "magnification", shapes.UNCERTAIN, centre, text, 55),
    ]


def _scan(scene: Scene) -> list[Shape]:
    cloud = scene.history.nearest(topics.LIDAR, scene.last_stamp())
    if (mounting := scene.extrinsics.find(cloud.frame, "lidar")) is None:
        return []
    points = (scene.spacecraft(cloud.stamp) @ mounting).apply(spread(cloud.points, _SCAN_POINTS))
    points += 3 * scene.pixel * scene.camera.backwards  # In front of the map.
    return [Dots("scan", shapes.SCAN, points, 2.0 * scene.pixel)]


def _map(scene: Scene) -> list[Shape]:
    if not len(points := spread(scene.history[topics.MAP][-1].points, _MAP_POINTS)):
        return []
    heights = np.linalg.norm(points, axis=1)
    low, high = np.quantile(heights, [0.01, 0.99])
    shares = (heights - low) / (high - low or 1.0)
    colours = shapes.ramp(shares, shapes.HEIGHTS)
    colours[:, :3] *= np.where(shares * _CONTOURS % 1 < 0.2, 0.55, 1.0)[:, None]
    return [Dots("map", shapes.HEIGHTS[1], points, 2.0 * scene.pixel, colours)]


def drawings(frame: str) -> tuple[Drawing, ...]:
    """In `target` the body and its map stand still."""
    true, estimated = (
        partial(_path, _TRUE, shapes.TRUTH, 1.2),
        partial(_path, ESTIMATED, shapes.ESTIMATE, 2.5),
    )
    craft = (
        (shapes.ESTIMATE, "the spacecraft, as estimated"),
        (_SIGHT[:7], "what its sensor sees"),
    )
    return (
        Drawing(
            "body",
            "True body",
            _TRUE[1:],
            _body,
            ((shapes.BODY, "the true target"),),
            still=frame == "target",
        ),
        Drawing(
            "spacecraft", "Spacecraft", ESTIMATED, _spacecraft, craft, optional=status.HEALTH_TOPICS
        ),
        Drawing("estimated_path", "Estimated path", ESTIMATED, estimated),
        Drawing("true_path", "True path", _TRUE, true, ((shapes.TRUTH, "the true path"),)),
        Drawing(
            "covariance",
            "Covariance",
            ESTIMATED,
            _covariance,
            ((shapes.UNCERTAIN, "position's 3 sigma, magnified"),),
        ),
    )


SCAN = Drawing("scan", "Scan", (topics.LIDAR, *ESTIMATED), _scan, kind="cloud")


def map_drawing(origin: str) -> Drawing:
    key = shapes.HEIGHTS, f"the map, by distance from {origin}"
    return Drawing("map", "Map", (topics.MAP,), _map, (key,), "cloud")
