"""The cruise, drawn in `world` at ten units to the AU, since RViz works in float32."""

import math
from typing import Any

import numpy as np

from proxnav.messages import NANOSECONDS, topics
from proxnav.physics.solar_system import NAMES
from proxnav.physics.sun import AU_M
from proxnav.ros.drawing import Drawing, History, markers
from proxnav.scenarios.worlds.cruise import CruiseWorld

FRAME, SCALE = "world", 10.0 / AU_M
_PENS = {"sun_sensor": "#f0e44280", "planet_sensor": "#009e7380"}


def _bodies(scenario: CruiseWorld, history: History) -> list[Any]:
    estimates = history[topics.ESTIMATE]
    time_s = (estimates[-1].stamp - estimates[0].stamp) / NANOSECONDS
    places = SCALE * scenario.flight.ephemeris.bodies(time_s)[:, :3]
    return [
        markers.dots("Sun", FRAME, places[:1], "#f0e442", 1.2),
        markers.dots("planets", FRAME, places[1:], markers.BODY, 0.5),
        *(
            markers.label(f"{n} name", FRAME, p + np.eye(3)[2], n, "#ffffff", 0.8)
            for n, p in zip(NAMES, places, strict=True)
        ),
    ]


def _path(_: CruiseWorld, history: History) -> list[Any]:
    points = SCALE * np.array([message.position for message in history[topics.ESTIMATE]])
    return [markers.line("path", FRAME, points, markers.ESTIMATE, 0.08)]


def _spacecraft(scenario: CruiseWorld, history: History) -> list[Any]:
    """With each sensor's boresight, and the 3σ ellipsoid with its size in the label."""
    estimate, mountings = history[topics.ESTIMATE][-1], scenario.extrinsics()
    place, spread = SCALE * estimate.position, 9 * estimate.pose_covariance[:3, :3]
    longest = math.sqrt(np.linalg.eigvalsh(spread)[-1])
    size = f"3 sigma: {longest / 1e3:.3g} km"
    drawn = [
        markers.ellipsoid("ellipsoid", FRAME, place, spread / longest**2, "#cc79a7aa"),
        markers.label("size", FRAME, place + 1.6 * np.eye(3)[2], size, "#cc79a7", 0.6),
    ]
    for name in sorted(_PENS.keys() & mountings.keys()):
        sight, colour = estimate.pose.rotation @ mountings[name].rotation[:, 0], _PENS[name]
        drawn.append(markers.line(name, FRAME, np.array([place, place + 10 * sight]), colour, 0.05))
    return drawn


DRAWINGS = (
    Drawing("bodies", (topics.ESTIMATE,), _bodies),
    Drawing("estimated_path", (topics.ESTIMATE,), _path),
    Drawing("spacecraft", (topics.ESTIMATE,), _spacecraft),
)
