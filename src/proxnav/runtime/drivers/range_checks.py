"""The LIDAR's ranges against what the scenario implies."""

import math
from collections.abc import Iterator

import numpy as np

from proxnav.messages import Cloud, topics
from proxnav.onboard.model import OnboardModel
from proxnav.registration.sampling import spread
from proxnav.runtime.drivers.problems import Problem, setting
from proxnav.scenarios.base import Scenario

_UNITS = {"millimetres": 1e-3, "centimetres": 1e-2, "kilometres": 1e3}
_RANGES = (0.004, 25.0)
"""Over the distance to the target's centre. Ground may be far nearer than that, and not farther."""
_SIZES = (0.004, 25.0)
"""Of a scan, over the model's. It may show a corner alone, or the room around the target."""


def range_problems(cloud: Cloud, scenario: Scenario, onboard: OnboardModel) -> Iterator[Problem]:
    points, driver = spread(cloud.points, 500), scenario.drivers.get("lidar")

    def mend(ratio: float) -> str:
        unit = min(_UNITS, key=lambda name: abs(math.log(ratio * _UNITS[name])))
        scale = _UNITS[unit] * (driver.scale if driver else 1)
        return f"If they are in {unit}, {setting(topics.LIDAR, 'scale', f'{scale:g}')}"

    if scenario.parts.get("estimator") == "model_tracker" and onboard.model:
        size = np.quantile(np.linalg.norm(points - np.median(points, axis=0), axis=1), 0.8)
        radius = onboard.model().radius
        if size and not _SIZES[0] < size / radius < _SIZES[1]:
            text = (
                f"its scans are too {'large' if size > radius else 'small'} for the model: "
                f"{size:.3g} m in radius, against {radius:.3g} m. {mend(2 * size / radius)}; or "
                "else check onboard.model_units."
            )
            yield Problem(topics.LIDAR, "unit of length", text)
    elif "position" in onboard.prior and (distance := math.hypot(*onboard.prior["position"])):
        typical = float(np.median(np.linalg.norm(points, axis=1)))
        if typical and not _RANGES[0] < (ratio := typical / distance) < _RANGES[1]:
            factor = 10.0 ** round(math.log10(ratio))
            text = (
                f"its ranges, near {typical:.3g}, are about {factor:,.10g} times those that the "
                f"scenario implies, {distance:.3g} m from the target. {mend(ratio)}; or else "
                "check spacecraft.position_m."
            )
            yield Problem(topics.LIDAR, "unit of length", text, True)
