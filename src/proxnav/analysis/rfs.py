"""Scores and views of SLAM on unlabelled features."""

import numpy as np
import plotly.graph_objects as go
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import ErrorSeries, Score, flown_truth, navigation_score
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.guidance.relative_orbit import coasted
from proxnav.guidance.relative_orbit_pilot import RelativeOrbitSettings
from proxnav.messages import NANOSECONDS, topics
from proxnav.physics import hill
from proxnav.scenarios.worlds.lvlh import LvlhWorld

OSPA_CUT_OFF_M = 10.0


def ospa(first: Array, second: Array, cut_off: float = OSPA_CUT_OFF_M) -> float:
    """The distance of order 1 between two sets of points (Schuhmacher, Vo and Vo 2008)."""
    gaps = cdist(first, second).clip(max=cut_off)
    paired = gaps[linear_sum_assignment(gaps)].sum()
    return float(paired + cut_off * abs(len(first) - len(second))) / max(*gaps.shape, 1)


def score(scenario: LvlhWorld, log: Log) -> Score:
    if not (estimate := log.track(topics.ESTIMATE)):
        return Score()
    result = navigation_score(log)
    if (position := result.errors.get("position_m")) and not log.replayed:
        result.figures["coasting_position_m"] = unaided = _unaided_error(scenario, estimate.time_s)
        if unaided:
            result.figures["position_over_coasting"] = position.summary()["rms"] / unaided
    maps = _maps(log, estimate)
    result.figures["features"] = len(maps[-1])
    if seen := _seen(log, estimate):
        distances = np.array([[ospa(*sets)] for sets in zip(maps, seen, strict=True)])
        result.errors["ospa_m"] = ErrorSeries(estimate.time_s, distances)
        result.figures |= {
            "features_seen": len(seen[-1]),
            "count_error": abs(len(maps[-1]) - len(seen[-1])),
        }
    result.figures |= _steering(scenario, log, estimate)
    return result


def _pilot(scenario: LvlhWorld) -> RelativeOrbitSettings | None:
    settings = getattr(scenario, "trajectory_controller", None)
    return settings if isinstance(settings, RelativeOrbitSettings) else None


def _in_hill(scenario: LvlhWorld, track: Track, estimate: Track) -> tuple[Array, Array]:
    """Times from the first estimate, and the positions in the Hill frame."""
    n, time_s = scenario.target.mean_motion_rad_s, (track.stamps - estimate.stamps[0]) / NANOSECONDS
    return time_s, Rotation.from_rotvec(np.outer(time_s, [0, 0, -n])).apply(track.position)


def _from_goal(scenario: LvlhWorld, goal: Array, time_s: Array, path: Array) -> Array:
    places = coasted(scenario.target.mean_motion_rad_s, goal, time_s)[:, :3]
    return np.linalg.norm(path - places, axis=1)


def _steering(scenario: LvlhWorld, log: Log, estimate: Track) -> dict[str, float]:
    """`goal_m` is the RMS of the true distance from the goal, once the first leg is due to end."""
    if not ((pilot := _pilot(scenario)) and (truth := flown_truth(log))):
        return {}
    time_s, path = _in_hill(scenario, truth, estimate)
    figures = {"nearest_m": float(np.linalg.norm(path, axis=1).min())}
    if (arrived := time_s >= pilot.arrival_s(scenario.step_s)).any():
        distances = _from_goal(scenario, pilot.goal, time_s[arrived], path[arrived])
        figures["goal_m"] = float(np.sqrt(np.mean(distances**2)))
    if budget := log.last(topics.TRUTH_BUDGET):
        figures["propellant_kg"] = float(budget.columns["propellant_kg"][-1])
    return figures


def _unaided_error(scenario: LvlhWorld, time_s: Array) -> float:
    """The RMS error in position of the first guess, carried on with no measurements."""
    n, prior = scenario.target.mean_motion_rad_s, scenario.prior()
    guess = np.linalg.solve(hill.in_world(n, 0.0), np.append(prior["position"], prior["velocity"]))
    error = guess - scenario.hill_start
    drift = hill.transition(n, time_s)[:, :3] @ error
    return float(np.sqrt((drift**2).sum(axis=1).mean()))


def _maps(log: Log, estimate: Track) -> list[Array]:
    by_stamp = {table.stamp: table.stacked(*"xyz") for table in log[topics.POINTS]}
    return [by_stamp.get(stamp, np.empty((0, 3))) for stamp in estimate.stamps.tolist()]


def _seen(log: Log, estimate: Track) -> list[Array]:
    """At each step, the true features that have been detected at least once."""
    if not (true := log.last(topics.TRUTH_POINTS)) or "time" not in true.columns:
        return []
    return [true.stacked(*"xyz")[true.columns["time"] <= t + 1e-6] for t in estimate.time_s]


def views(scenario: LvlhWorld, log: Log) -> dict[str, go.Figure]:
    if not (estimate := log.track(topics.ESTIMATE)):
        return {}
    maps, seen = _maps(log, estimate), _seen(log, estimate)
    body = [] if log.replayed else [plots.solid(scenario.mesh, "true body", opacity=0.4)]
    points = [plots.dots(maps[-1], "map", {"size": 4, "color": "#cc3311"})]
    time, unit = plots.time_axis(estimate.time_s)
    counts = [plots.curve(time, np.array([len(found) for found in maps]), "on the map")]
    if seen:
        rings = {"size": 7, "color": "#333333", "symbol": "circle-open"}
        points.append(plots.dots(seen[-1], "seen", rings))
        counts.append(plots.curve(time, np.array(list(map(len, seen))), "seen so far", "#333333"))
    paths = [plots.line(_in_hill(scenario, estimate, estimate)[1], "estimate", plots.INK)]
    if truth := log.track(topics.TRUTH):
        paths.append(plots.line(_in_hill(scenario, truth, estimate)[1], "truth", "#333333"))
    steering = {}
    if pilot := _pilot(scenario):
        goal = coasted(scenario.target.mean_motion_rad_s, pilot.goal, estimate.time_s)
        paths.append(plots.line(goal[:, :3], "goal", "#009988"))
        steering["Distance from the goal, m"] = _approach(scenario, pilot.goal, estimate, truth)
    return {
        "The map at the end": plots.scene(body + points),
        "The observer's path, in the Hill frame": plots.scene(body + paths),
        **steering,
        "Features": plots.styled(go.Figure(counts).update_xaxes(title=unit), 300),
    }


def _approach(scenario: LvlhWorld, goal: Array, estimate: Track, truth: Track | None) -> go.Figure:
    (time, unit), curves = plots.time_axis(estimate.time_s), []
    for name, track, colour in (("estimate", estimate, plots.INK), ("truth", truth, "#333333")):
        if track:
            time_s, path = _in_hill(scenario, track, estimate)
            distances = np.interp(estimate.time_s, time_s, _from_goal(scenario, goal, time_s, path))
            curves.append(plots.curve(time, distances, name, colour))
    return plots.styled(go.Figure(curves).update_xaxes(title=unit).update_yaxes(type="log"), 300)
