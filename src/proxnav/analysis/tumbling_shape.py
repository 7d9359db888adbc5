"""Scores and views of an unknown tumbling target, whose points are estimated too."""

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import plots, tumbling_pose
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import ErrorSeries, Score
from proxnav.arrays import Array
from proxnav.messages import NANOSECONDS, topics
from proxnav.scenarios.worlds.tumbling import TumblingWorld


def score(scenario: TumblingWorld, log: Log) -> Score:
    """`points_m` is the RMS distance of the points in the state from the true ones."""
    result, rows = tumbling_pose.score(scenario, log), log.rows(topics.POINTS)
    if not rows:
        return result
    first = log[topics.ESTIMATE][0].stamp
    result.figures["acquired_s"] = float(rows["stamp"][0] - first) / NANOSECONDS
    result.figures["points"] = len(log[topics.POINTS][-1])
    true = _true_points(scenario, log)
    if (known := rows["id"] < len(true)).any():
        stamps, step = np.unique(rows["stamp"][known], return_inverse=True)
        found = np.column_stack([rows[axis] for axis in "xyz"])[known]
        gaps = np.linalg.norm(found - true[rows["id"][known].astype(int)], axis=1)
        error, sigma = (
            np.sqrt(np.bincount(step, size**2) / np.bincount(step))[:, None]
            for size in (gaps, rows["sigma"][known])
        )
        result.errors["points_m"] = ErrorSeries((stamps - first) / NANOSECONDS, error, sigma)
    return result


def _true_points(scenario: TumblingWorld, log: Log) -> Array:
    """By id, from the mass centre, which is the origin of the estimate's frame."""
    table = log.last(topics.TRUTH_POINTS)
    return table.stacked(*"xyz") - scenario.target.mass_centre_m if table else np.empty((0, 3))


def views(scenario: TumblingWorld, log: Log) -> dict[str, go.Figure]:
    figures = {}
    if points := log.last(topics.POINTS):
        traces = [plots.dots(points.stacked(*"xyz"), "estimate", {"size": 5, "color": "#cc3311"})]
        if not log.replayed:
            mesh = scenario.mesh.moved(-np.array(scenario.target.mass_centre_m))
            traces.append(plots.solid(mesh, "true body", opacity=0.4))
        figures["The points at the end"] = plots.scene(traces)
    return figures | tumbling_pose.views(scenario, log)
