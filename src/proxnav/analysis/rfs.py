"""Scores and views of SLAM on unlabelled features."""

import numpy as np
import plotly.graph_objects as go
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import ErrorSeries, Score, navigation_score
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.messages import topics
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
    return result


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
    turning = log.track(topics.TARGET) or estimate
    maps, seen = _maps(log, estimate), _seen(log, estimate)
    body = [] if log.replayed else [plots.solid(scenario.mesh, "true body", opacity=0.4)]
    points = [plots.dots(maps[-1], "map", {"size": 4, "color": "#cc3311"})]
    time, unit = plots.time_axis(estimate.time_s)
    counts = [plots.curve(time, np.array([len(found) for found in maps]), "on the map")]
    if seen:
        rings = {"size": 7, "color": "#333333", "symbol": "circle-open"}
        points.append(plots.dots(seen[-1], "seen", rings))
        counts.append(plots.curve(time, np.array(list(map(len, seen))), "seen so far", "#333333"))
    paths = [plots.line(estimate.seen_from(turning), "estimate", plots.INK)]
    if truth := log.track(topics.TRUTH):
        paths.append(plots.line(truth.seen_from(turning), "truth", "#333333"))
    return {
        "The map at the end": plots.scene(body + points),
        "The observer's path, in the Hill frame": plots.scene(body + paths),
        "Features": plots.styled(go.Figure(counts).update_xaxes(title=unit), 300),
    }
