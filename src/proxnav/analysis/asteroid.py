"""Scores and views of flight near an asteroid."""

from collections import Counter
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import calibration, map_quality, plots
from proxnav.analysis.log import Log
from proxnav.analysis.map_frame import MapFit, fit_map
from proxnav.analysis.scoring import ErrorSeries, Score, flown_truth, navigation_score
from proxnav.analysis.spin import spin_errors
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.scenarios.worlds.asteroid import AsteroidWorld

EDGE_COLOURS = {"match": "#e69f00", "loop": "#009e73", "inertial": "#cc3311"}


def score(scenario: AsteroidWorld, log: Log, fit: MapFit | None = None) -> Score:
    if not log[topics.ESTIMATE]:
        return Score()
    result = navigation_score(log)
    if truth := flown_truth(log):
        if truth.oriented:
            result.errors["pointing_deg"] = _pointing(scenario, truth.oriented)
        logged = topics.GRAVITY in log.messages and log[topics.TARGET]
        if logged and scenario.estimator.estimate_target:
            result.errors |= _target_errors(scenario, log)
    result.figures |= graph_figures(log)
    if cloud := log.last(topics.MAP):
        result.figures["map_points"] = len(cloud.points)
        if not log.replayed:
            true_from_map, position = fit or fit_map(scenario, log)
            points, within_m = true_from_map.apply(cloud.points), scenario.scoring.covered_m
            result.figures["coverage"] = map_quality.coverage(scenario.body.mesh, points, within_m)
            result.errors |= {"surface_position_m": position} if position else {}
    if log[topics.CALIBRATION] and scenario.estimator.estimate_target:
        result.figures |= _tumbling(log)
    result.figures |= calibration.figures(scenario, log)
    return result


def write_files(scenario: AsteroidWorld, log: Log, folder: Path) -> None:
    calibration.write_file(log, folder)


def _tumbling(log: Log) -> dict[str, float]:
    """The inertia is published, with the calibration, only while the body is seen to tumble."""
    inertia = log.last(topics.INERTIA)
    if not inertia or inertia.stamp < log[topics.CALIBRATION][-1].stamp:
        return {"tumbles": 0.0}
    ratios = {
        f"inertia_{name}_ratio": float(inertia.columns[name][0]) for name in ("least", "middle")
    }
    return {"tumbles": 1.0} | ratios


def _pointing(scenario: AsteroidWorld, truth: Track) -> ErrorSeries:
    """The angle between the LIDAR's true boresight and the target's centre."""
    mounting = scenario.extrinsics()["lidar"]
    boresight = truth.attitude.apply(mounting.rotation[:, 0])
    sight = -truth.position - truth.attitude.apply(mounting.translation)
    sine = np.linalg.norm(np.cross(boresight, sight), axis=1)
    angle = np.arctan2(sine, np.einsum("ni,ni->n", boresight, sight))
    return ErrorSeries(truth.time_s, np.degrees(angle)[:, None])


def _target_errors(scenario: AsteroidWorld, log: Log) -> dict[str, ErrorSeries]:
    """Of the pole, as a tilt about world axes, and of the spin rate and μ, as shares."""
    target = Track.of(log[topics.TARGET])
    gravity = log.rows(topics.GRAVITY)
    true_gm = scenario.target.gm_m3_s2
    time_s = (gravity["stamp"] - target.stamps[0]) / NANOSECONDS
    gm_error, gm_sigma = gravity["gm"][:, None] / true_gm - 1, gravity["sigma"][:, None] / true_gm
    errors = {"gm_fraction": ErrorSeries(time_s, gm_error, gm_sigma)}
    spin = scenario.target.spin.rate
    if log[topics.TRUTH_TARGET] and scenario.target.wobble_deg:
        target = target.within(true := Track.of(log[topics.TRUTH_TARGET]))
        spin = true.at(target.stamps).rate
    elif log.replayed and log[topics.INERTIA]:
        return errors  # The file's spin was only the first.
    if spin.any():
        errors["pole_deg"], errors["spin_rate_fraction"] = spin_errors(spin, target)
    return errors


def views(scenario: AsteroidWorld, log: Log) -> dict[str, go.Figure]:
    figures, flight = {}, []
    if (cloud := log.last(topics.MAP)) and len(cloud.points):
        figures["Map"] = plots.scene([plots.surface_points(cloud.points, "map", 80_000)])
        flight.append(plots.surface_points(cloud.points, "map", 10_000))
    for name, body, target, colour in (
        ("truth", topics.TRUTH, topics.TRUTH_TARGET, "#333333"),
        ("estimate", topics.ESTIMATE, topics.TARGET, "#0072b2"),
    ):
        if log[body] and (turning := log[target] or log[topics.TARGET]):
            path = Track.of(log[body]).seen_from(Track.of(turning))
            flight.append(plots.line(path, name, colour))
    flight += graph_lines(log)
    if flight:
        figures["Paths and pose graph, in the target's frame"] = plots.scene(flight)
    return figures | calibration.views(scenario, log)


def graph_figures(log: Log) -> dict[str, float]:
    figures: dict[str, float] = {}
    if keyframes := log.last(topics.KEYFRAMES):
        figures["keyframes"] = len(keyframes)
    if edges := log.last(topics.EDGES):
        kinds = Counter(edges.columns["kind"].astype(int).tolist())
        figures |= {f"{kind}_edges": kinds[i] for i, kind in enumerate(topics.EDGE_KINDS)}
    return figures


def graph_lines(log: Log) -> list[go.Scatter3d]:
    keyframes, edges = log.last(topics.KEYFRAMES), log.last(topics.EDGES)
    each = graph_segments(keyframes, edges) if keyframes and edges else {}
    return [plots.segments(pairs, f"{k} edges", EDGE_COLOURS[k]) for k, pairs in each.items()]


def graph_segments(keyframes: Table, edges: Table) -> dict[str, Array]:
    """The edges of each kind that has any, as (n, 2, 3) segments."""
    positions, ends = keyframes.stacked(*"xyz"), edges.stacked("start", "end").astype(int)
    kinds = np.where(ends.max(axis=1) < len(positions), edges.columns["kind"], -1)
    return {k: positions[ends[kinds == i]] for i, k in enumerate(topics.EDGE_KINDS) if i in kinds}
