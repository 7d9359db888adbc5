"""Scores and views of SLAM on a bench."""

from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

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
    """Truth may be in any frame. It is laid on the estimate at the first stamp that both have."""
    if not len(shared := estimate.within(truth)):
        return truth
    own, true = shared[np.arange(1)], truth.at(shared.stamps[:1])
    if not np.isfinite(truth.attitude_xyzw).all():
        return truth
    turn = own.attitude[0] * true.attitude[0].inv()
    return replace(
        truth,
        position=turn.apply(truth.position - true.position) + own.position,
        attitude_xyzw=(turn * truth.attitude).as_quat(),
        velocity=turn.apply(truth.velocity),
        rate=turn.apply(truth.rate),
    )
