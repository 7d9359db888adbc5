"""Scores and views of a tumbling target that is tracked by LIDAR."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import built_model, plots, tumbling_pose
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import Score
from proxnav.messages import NANOSECONDS, topics
from proxnav.scenarios.worlds.tumbling import TumblingWorld


def score(scenario: TumblingWorld, log: Log) -> Score:
    result = tumbling_pose.score(scenario, log)
    if rows := log.rows(topics.TRACKING):
        time_s, poses = (rows["stamp"] - rows["stamp"][0]) / NANOSECONDS, rows["poses"]
        result.figures |= {"acquired": int(poses.any()), "ambiguous": int(poses[-1] > 1)}
        result.figures["ambiguous_fraction"] = float(np.mean(poses > 1))
        if poses.any():
            result.figures["acquired_s"] = float(time_s[np.argmax(poses > 0)])
    if scenario.builds_model:
        result.errors.pop("offset_m", None)  # The model has an origin of its own.
    if (model := built_model.built_model(log)) and not log.replayed:
        result.figures |= built_model.figures(scenario, model)
    return result


def write_files(scenario: TumblingWorld, log: Log, folder: Path) -> None:
    if built_model.built_model(log):
        built_model.write_track_file(folder)


def registration_views(log: Log) -> dict[str, go.Figure]:
    figures = {}
    if rows := log.rows(topics.TRACKING):
        time, unit = plots.time_axis((rows["stamp"] - rows["stamp"][0]) / NANOSECONDS)
        curves = [
            plots.curve(time, rows["poses"], "poses that fit (over 1: ambiguous)"),
            plots.curve(time, rows["agreement"], "share of pixels that agree", plots.BOUND),
        ]
        tracking = go.Figure(curves).update_xaxes(title=unit).update_yaxes(rangemode="tozero")
        figures["Registration"] = plots.styled(tracking, 300)
    return figures


def views(scenario: TumblingWorld, log: Log) -> dict[str, go.Figure]:
    figures = registration_views(log)
    if model := built_model.built_model(log):
        figures["The model that was built"] = plots.scene([plots.solid(model, "model")])
    elif not (log.replayed or scenario.builds_model):
        figures["The model"] = plots.scene([plots.solid(scenario.model, "model")])
    return figures | tumbling_pose.views(scenario, log)
