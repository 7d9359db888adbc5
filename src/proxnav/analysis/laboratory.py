"""Scores and views of SLAM on a bench."""

from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
from scipy.spatial.transform import Rotation

from proxnav.analysis import plots
from proxnav.analysis.asteroid import graph_figures, graph_lines
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import Score, compare, navigation_score
from proxnav.analysis.track import Track
from proxnav.messages import topics
from proxnav.scenarios.base import Scenario


def score(scenario: Scenario, log: Log) -> Score:
    result = navigation_score(log, lambda own, truth: compare(own, _aligned(truth, own)))
    result.figures |= graph_figures(log)
    if cloud := log.last(topics.MAP):
        result.figures["map_points"] = len(cloud.points)
    return result


def views(scenario: Scenario, log: Log) -> dict[str, go.Figure]:
    figures, paths = {}, graph_lines(log)
    if (cloud := log.last(topics.MAP)) and len(cloud.points):
        figures["Map"] = plots.scene([plots.surface_points(cloud.points, "map", 80_000)])
    if estimate := log.track(topics.ESTIMATE):
        paths.append(plots.line(estimate.position, "estimate", plots.INK))
        if truth := log.track(topics.TRUTH):
            paths.append(plots.line(_aligned(truth, estimate).position, "truth", "#333333"))
    return figures | ({"Paths and pose graph, in world": plots.scene(paths)} if paths else {})


def _aligned(truth: Track, estimate: Track) -> Track:
    """Truth may be in any frame. It is laid on the estimate at the first stamp that both have.

    With no attitude there, it is turned about that place to fit the path.
    """
    own, true = estimate.beside(truth)
    if not len(own):
        return truth
    if np.isfinite(true.attitude_xyzw[0]).all():
        turn = (
            Rotation.from_quat(own.attitude_xyzw[0])
            * Rotation.from_quat(true.attitude_xyzw[0]).inv()
        )
    else:
        ours, theirs = (track.position - track.position[0] for track in (own, true))
        left, _, right = np.linalg.svd(ours.T @ theirs)
        turn = Rotation.from_matrix(left * [1, 1, np.linalg.det(left @ right)] @ right)
    attitudes, oriented = truth.attitude_xyzw.copy(), np.isfinite(truth.attitude_xyzw[:, 0])
    if oriented.any():
        attitudes[oriented] = (turn * truth.oriented.attitude).as_quat()
    matrix = turn.as_matrix().T
    return replace(
        truth,
        position=(truth.position - true.position[0]) @ matrix + own.position[0],
        attitude_xyzw=attitudes,
        velocity=truth.velocity @ matrix,
        rate=truth.rate @ matrix,
    )
