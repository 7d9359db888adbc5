"""Ranges and positions against what the scenario implies."""

import math
from collections.abc import Iterator

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.messages import Cloud, topics
from proxnav.onboard.model import OnboardModel
from proxnav.registration.sampling import spread
from proxnav.runtime.drivers.problems import Problem, setting
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.drivers import PLAIN

_UNITS = {"millimetres": 1e-3, "centimetres": 1e-2, "kilometres": 1e3}
_RANGES = (0.004, 25.0)
"""Over the distance to the target's centre. Ground may be far nearer than that, and not farther."""
_SIZES = (0.004, 25.0)
"""Of a scan, over the model's. It may show a corner alone, or the room around the target."""
_ROOMS_M = (0.02, 200.0)
_NEAR = 0.3


def range_problems(cloud: Cloud, scenario: Scenario, onboard: OnboardModel) -> Iterator[Problem]:
    points = spread(cloud.points, 500)
    typical = float(np.median(np.linalg.norm(points, axis=1)))
    if scenario.parts.get("estimator") == "model_tracker" and onboard.model:
        size = np.quantile(np.linalg.norm(points - np.median(points, axis=0), axis=1), 0.8)
        radius = onboard.model().radius
        if size and not _SIZES[0] < size / radius < _SIZES[1]:
            mend = _mend(topics.LIDAR, 2 * size / radius, scenario)
            text = (
                f"its scans are too {'large' if size > radius else 'small'} for the model: "
                f"{size:.3g} m in radius, against {radius:.3g} m. {mend}; or else check "
                "onboard.model_units."
            )
            yield Problem(topics.LIDAR, "unit of length", text)
    elif scenario.parts["world"] != "laboratory":
        yield from distance_problems(topics.LIDAR, typical, scenario, onboard)
    elif typical and not _ROOMS_M[0] < typical < _ROOMS_M[1]:
        mend = _mend(topics.LIDAR, typical / math.prod(_ROOMS_M) ** 0.5, scenario)
        text = f"its ranges, near {typical:.3g} m, are not those of a room or a street. {mend}."
        yield Problem(topics.LIDAR, "unit of length", text)


def distance_problems(
    topic: AnyTopic, typical: float, scenario: Scenario, onboard: OnboardModel
) -> Iterator[Problem]:
    """Of a sensor that measures about how far the target is."""
    distance = math.hypot(*onboard.prior["position"]) if "position" in onboard.prior else 0.0
    if typical and distance and not _RANGES[0] < (ratio := typical / distance) < _RANGES[1]:
        factor = 10.0 ** round(math.log10(ratio))
        text = (
            f"its ranges, near {typical:.3g}, are about {factor:,.10g} times those that the "
            f"scenario implies, {distance:.3g} m from the target. {_mend(topic, ratio, scenario)}; "
            "or else check spacecraft.position_m."
        )
        yield Problem(topic, "unit of length", text, topic == topics.LIDAR)


def truth_unit_problems(
    position: Array, scenario: Scenario, onboard: OnboardModel
) -> Iterator[Problem]:
    """A first true position that is the scenario's start, but for a factor."""
    start = onboard.prior["position"] if "position" in onboard.prior else np.zeros(3)
    for unit in _UNITS.values():
        if math.dist(position * unit, start) < _NEAR * math.hypot(*start):
            mend = _mend(topics.TRUTH, 1 / unit, scenario)
            text = f"its positions start at {1 / unit:,.10g} times the scenario's. {mend}."
            yield Problem(topics.TRUTH, "unit of length", text)


def _mend(topic: AnyTopic, ratio: float, scenario: Scenario) -> str:
    unit = min(_UNITS, key=lambda name: abs(math.log(ratio * _UNITS[name])))
    scale = _UNITS[unit] * scenario.drivers.get(topic.node, PLAIN).scale
    return f"If they are in {unit}, {setting(topic, 'scale', f'{scale:g}')}"
