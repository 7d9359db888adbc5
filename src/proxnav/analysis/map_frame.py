"""The map's frame against the true target's. They differ by the error in the centre of mass."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from proxnav.analysis.log import Log
from proxnav.analysis.scoring import ErrorSeries
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.geometry.pose import Pose
from proxnav.geometry.raycast import RayCaster
from proxnav.messages import NANOSECONDS, topics
from proxnav.scenarios.worlds.near_asteroid import NearAsteroid

_POINTS, _ITERATIONS, _OUTLIER_MEDIANS = 3000, 12, 4.0
_LEAST_SLOPE = 0.01
"""Along a motion that gentler ground leaves free, the fit stays at its guess."""


class MapFit(NamedTuple):
    true_from_map: Pose
    """The rigid motion that lays the final map on the true shape."""
    position: ErrorSeries | None
    """The error of the position on the map, in the true target's axes."""


def fit_map(scenario: NearAsteroid, log: Log) -> MapFit:
    """The map moves as its origin is found, so each estimate is carried along to the final map."""
    cloud, needed = (
        log.last(topics.MAP),
        (topics.ESTIMATE, topics.TARGET, topics.TRUTH, topics.TRUTH_TARGET),
    )
    if log.replayed or not (cloud and len(cloud.points) and all(log[topic] for topic in needed)):
        return MapFit(Pose(), None)
    estimate, target, truth, true_target = (Track.of(log[topic]) for topic in needed)
    first, estimate = estimate.stamps[0], estimate.within(target).within(truth).within(true_target)
    if not len(estimate):
        return MapFit(Pose(), None)
    mapped = _on_final_map(log, estimate.stamps, estimate.seen_from(target))
    true = truth.at(estimate.stamps).seen_from(true_target)

    last, turn = estimate.stamps[-1:], Rotation.identity()
    for track, sign in ((true_target, -1), (truth, 1), (estimate, -1), (target, 1)):
        turn = turn * track.at(last).attitude[0] ** sign
    guess = Pose(turn.as_matrix(), true[-1] - turn.apply(mapped[-1]))
    points = cloud.points[:: 1 + len(cloud.points) // _POINTS].astype(float)
    fit = rigid_fit(scenario.body.surface, points, guess)
    return MapFit(
        fit, ErrorSeries((estimate.stamps - first) / NANOSECONDS, fit.apply(mapped) - true)
    )


def rigid_fit(surface: RayCaster, points: Array, guess: Pose) -> Pose:
    """Point-to-plane ICP, with Cauchy's weights."""
    middle, pose = points.mean(axis=0), guess
    arms = points - middle
    lengths = np.repeat([1.0, max(np.sqrt(np.mean(arms**2) * 3), 1e-9)], 3)
    for _ in range(_ITERATIONS):
        heights, normals = surface.nearest_planes(pose.apply(points))
        normals = normals @ pose.rotation
        weights = 1 / np.hypot(1, heights / (_OUTLIER_MEDIANS * np.median(np.abs(heights)) + 1e-12))
        slopes = np.hstack([normals, np.cross(arms, normals)]) / lengths * weights[:, None]
        step = np.linalg.lstsq(slopes, -heights * weights, rcond=_LEAST_SLOPE)[0] / lengths
        pose = (pose @ Pose(translation=middle)).plus(step) @ Pose(translation=-middle)
    return pose


def _on_final_map(log: Log, stamps: np.ndarray, positions: Array) -> Array:
    if not (rows := log.rows(topics.MAP_ORIGIN)):
        return positions
    places = np.column_stack([rows[name] for name in "xyz"])
    turns = Rotation.from_quat(np.column_stack([rows[f"q{name}"] for name in "xyzw"]))
    then = (np.searchsorted(rows["stamp"], stamps, side="right") - 1).clip(min=0)
    return np.asarray(places[-1] + (turns[-1] * turns[then].inv()).apply(positions - places[then]))
