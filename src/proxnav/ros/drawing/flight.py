"""A flight drawn in `target`, where the body and its map stand still, or in `world`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from proxnav.analysis.track import Track
from proxnav.geometry.pose import Pose
from proxnav.hardware.sensor import ImagerSettings
from proxnav.hardware.target_sensors import CameraSettings
from proxnav.messages import Odometry, topics
from proxnav.ros.drawing import Drawing, History, markers

_ESTIMATED, _TRUE = (topics.ESTIMATE, topics.TARGET), (topics.TRUTH, topics.TRUTH_TARGET)


def unit_at_start(scenario: Any) -> float:
    return (math.hypot(*scenario.start().position) or 1) / 250


def drawings(frame: str, unit_of: Callable[[Any], float] = unit_at_start) -> tuple[Drawing, ...]:
    """The true target, both paths, the spacecraft with the view of a sensor, and its covariance.

    `unit_of` gives a scenario's length that is just visible when the whole flight is in view.
    """

    def body(scenario: Any, history: History) -> list[Any]:
        pose = history[topics.TRUTH_TARGET][-1].pose if frame == "world" else None
        return [
            markers.surface("body", frame, scenario.world().target.body.mesh, markers.BODY, pose)
        ]

    def path(pair: Any, colour: str, width: float, scenario: Any, history: History) -> list[Any]:
        flight, turning = (Track.of(history[topic]) for topic in pair)
        points = flight.position if frame == "world" else flight.seen_from(turning)
        line = markers.line("path", frame, points, colour, width * unit_of(scenario))
        return [line] if len(points) else []

    def spacecraft(scenario: Any, history: History) -> list[Any]:
        (estimate, from_world), sensor = _latest(frame, history), scenario.pointed
        if isinstance(sensor, CameraSettings):
            sensor = sensor.framing(scenario.world().target.half_view())
        imager = sensor if isinstance(sensor, ImagerSettings) else None
        return markers.observer(frame, from_world @ estimate.pose, imager, unit_of(scenario))

    def covariance(scenario: Any, history: History) -> list[Any]:
        estimate, from_world = _latest(frame, history)
        spread = from_world.rotation @ estimate.pose_covariance[:3, :3] @ from_world.rotation.T
        centre = from_world.apply(estimate.position)
        return markers.uncertainty(frame, centre, spread, unit_of(scenario))

    return (
        Drawing("body", (topics.TRUTH_TARGET,), body, still=frame == "target"),
        Drawing("true_path", _TRUE, partial(path, _TRUE, markers.TRUTH, 3.0)),
        Drawing("estimated_path", _ESTIMATED, partial(path, _ESTIMATED, markers.ESTIMATE, 1.5)),
        Drawing("spacecraft", _ESTIMATED, spacecraft),
        Drawing("covariance", _ESTIMATED, covariance),
    )


def _latest(frame: str, history: History) -> tuple[Odometry, Pose]:
    """The last estimate that has the target's attitude with it, and `frame_from_world` then."""
    stamp = min(history[topic][-1].stamp for topic in _ESTIMATED)
    estimate, target = (
        min(history[topic][-10:], key=lambda message: abs(message.stamp - stamp))
        for topic in _ESTIMATED
    )
    return estimate, Pose() if frame == "world" else target.pose.inverse()
