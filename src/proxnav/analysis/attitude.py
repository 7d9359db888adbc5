"""Scores and views of an attitude manoeuvre."""

import math

import numpy as np
import plotly.graph_objects as go
from scipy.spatial.transform import Rotation

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import (
    ErrorSeries,
    Score,
    compare,
    flown_truth,
    navigation_score,
    nees,
    sigmas,
)
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.geometry.planes import angles_between
from proxnav.messages import NANOSECONDS, topics
from proxnav.scenarios.worlds.kepler import KeplerWorld

SETTLED_DEG, STOPPED_DEG_S = 1.0, 0.05


def score(scenario: KeplerWorld, log: Log) -> Score:
    """`pointing_deg` is the true error from the goal. The NEES is of the attitude."""
    result = navigation_score(log, _compare)
    if not (log[topics.ESTIMATE] and (truth := flown_truth(log)) and (truth := truth.oriented)):
        return result
    pointing = np.degrees(_pointing(scenario, truth))
    result.errors["pointing_deg"] = ErrorSeries(truth.time_s, pointing[:, None])
    settled_to_the_end = np.logical_and.accumulate(pointing[::-1] < SETTLED_DEG)[::-1]
    if settled_to_the_end.any():
        result.figures["settle_s"] = float(truth.time_s[settled_to_the_end.argmax()])
    if momentum := math.hypot(*scenario.start().rate * scenario.spacecraft.inertia_kg_m2):
        slow = np.degrees(np.linalg.norm(truth.rate, axis=1)) < STOPPED_DEG_S
        most = math.sqrt(3) * scenario.actuators.max_torque_n_m
        result.figures["momentum_limit_s"] = momentum / most
        if slow.any():
            result.figures["stop_s"] = float(truth.time_s[slow.argmax()])
    if torques := log.rows(topics.TRUTH_TORQUE):
        result.figures["largest_torque_n_m"] = float(np.abs([torques[a] for a in "xyz"]).max())
    return result


def _compare(estimate: Track, truth: Track) -> Score:
    errors = compare(estimate, truth).errors
    result = Score({n: errors[n] for n in ("attitude_deg", "rate_deg_s") if n in errors})
    if turn := errors.get("attitude_deg"):
        covariance = estimate[np.isin(estimate.time_s, turn.time_s)].pose_covariance[:, 3:, 3:]
        result.nees = nees(turn.time_s, np.radians(turn.error), covariance)
    if turn and (rate := errors.get("rate_deg_s")) and np.array_equal(rate.time_s, turn.time_s):
        rows = estimate[np.isin(estimate.time_s, turn.time_s)]
        result.errors["rate_deg_s"] = _in_body_axes(*rows.beside(truth), rate.time_s)
    return result


def _in_body_axes(estimate: Track, truth: Track, time_s: Array) -> ErrorSeries:
    """As it is published. In `world`, a fast tumble's rate would hold the attitude's error too."""
    own, true = (track.attitude.inv().apply(track.rate) for track in (estimate, truth))
    turn = estimate.attitude.as_matrix()
    covariance = turn.transpose(0, 2, 1) @ estimate.twist_covariance[:, 3:, 3:] @ turn
    return ErrorSeries(time_s, np.degrees(own - true), np.degrees(sigmas(covariance)))


def _pointing(scenario: KeplerWorld, truth: Track) -> Array:
    if scenario.goal is None:
        return angles_between(truth.attitude.apply([1.0, 0.0, 0.0]), -truth.position)
    return np.asarray((Rotation.from_matrix(scenario.goal).inv() * truth.attitude).magnitude())


def views(scenario: KeplerWorld, log: Log) -> dict[str, go.Figure]:
    figures = {}
    if estimate := log.track(topics.ESTIMATE):
        rates = np.degrees(estimate.attitude.inv().apply(estimate.rate))
        figures["Rate"] = _by_axis(estimate.time_s, rates, "degrees a second")
    if torques := log.rows(topics.TRUTH_TORQUE):
        time_s = (torques["stamp"] - torques["stamp"][0]) / NANOSECONDS
        values = np.column_stack([torques[axis] for axis in "xyz"])
        figures["Commanded torque"] = _by_axis(time_s, values, "N·m")
    return figures


def _by_axis(time_s: Array, values: Array, title: str) -> go.Figure:
    time, unit = plots.time_axis(time_s)
    pens = zip(values.T, "xyz", ("#cc3311", plots.BOUND, plots.INK), strict=True)
    figure = go.Figure([plots.curve(time, *pen) for pen in pens])
    return plots.styled(figure.update_xaxes(title=unit).update_yaxes(title=title), 300)
