"""How a run stands: its time, phase, errors, health and propellant."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proxnav.display.scene import Scene
from proxnav.geometry import so3
from proxnav.health import NAVIGATION, Health, sensor_names, states_of
from proxnav.messages import NANOSECONDS, Odometry, topics
from proxnav.messages.topics import Topic

HEALTH_TOPICS = (topics.HEALTH, topics.SENSORS)
TOPICS = (
    *(topics.ESTIMATE, topics.TARGET, topics.TRUTH, topics.TRUTH_TARGET, topics.TRUTH_BUDGET),
    *HEALTH_TOPICS,
)
_SAME_TIME = NANOSECONDS // 1000


class Error(NamedTuple):
    name: str
    unit: str
    size: float
    """NaN with no truth, and infinite if the estimate is not finite."""
    three_sigma: float
    """Of the root sum of squares."""


class Status(NamedTuple):
    time_s: float
    phase: str
    errors: list[Error]
    health: dict[str, Health]
    propellant_kg: float | None


def status_of(scene: Scene) -> Status:
    history = scene.history
    estimates, budget = history[topics.ESTIMATE], history[topics.TRUTH_BUDGET]
    return Status(
        scene.time_s,
        scene.view.phase(scene) if estimates else "starting",
        list(_errors(scene)),
        health_of(scene),
        float(budget[-1].columns["propellant_kg"][0]) if budget else None,
    )


def health_of(scene: Scene) -> dict[str, Health]:
    health, own = (scene.history[topic] for topic in HEALTH_TOPICS)
    return states_of(health[-1], sensor_names(own[-1] if own else None)) if health else {}


def faults_text(health: dict[str, Health]) -> str:
    """Empty if all is well. That navigation is degraded follows from the rest."""
    ill = {name: state for name, state in health.items() if state is not Health.OK}
    if len(ill) > 1 and ill.get(NAVIGATION) is Health.DEGRADED:
        del ill[NAVIGATION]
    return ", ".join(f"{name} {state.word}" for name, state in ill.items())


def _errors(scene: Scene) -> Iterator[Error]:
    for name in scene.view.scored:
        own = name != "target's attitude"
        if not (estimates := scene.history[topics.ESTIMATE if own else topics.TARGET]):
            continue
        estimate, variances = estimates[-1], estimates[-1].pose_covariance.diagonal()
        truth = _truth_at(scene, topics.TRUTH if own else topics.TRUTH_TARGET, estimate.stamp)
        if not np.isfinite([*estimate.position, *estimate.attitude_xyzw]).all():
            yield Error(name, "m" if name == "position" else "deg", math.inf, math.nan)
        elif name == "position":
            size = math.dist(estimate.position, truth.position) if truth else math.nan
            yield Error(name, "m", size, 3 * float(np.sqrt(variances[:3].sum())))
        else:
            turn = so3.minus(estimate.pose.rotation, truth.pose.rotation) if truth else [math.nan]
            sizes = np.degrees([math.hypot(*turn), 3 * np.sqrt(variances[3:].sum())])
            yield Error(name, "deg", *sizes.tolist())


def _truth_at(scene: Scene, topic: Topic[Odometry], stamp: int) -> Odometry | None:
    """On a bench, recorded truth is in a frame of its own until the run is scored."""
    is_apart = scene.scenario.view == "laboratory" and not scene.history[topics.TRUTH_TARGET]
    if is_apart or not scene.history[topic]:
        return None
    truth = scene.history.nearest(topic, stamp)
    is_whole = np.isfinite([*truth.position, *truth.attitude_xyzw]).all()
    return truth if is_whole and abs(truth.stamp - stamp) <= _SAME_TIME else None
