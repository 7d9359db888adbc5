"""Scores and views of a tumbling target. Position is the chaser's, and attitude the target's."""

from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import ErrorSeries, Score, compare, innovation_series
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Odometry, nanoseconds, topics
from proxnav.messages.topics import Topic
from proxnav.navigation.tumbling.model import UNKNOWN_SIGMA_M
from proxnav.scenarios.worlds.tumbling import TumblingWorld


def score(scenario: TumblingWorld, log: Log) -> Score:
    """Steps before the target was first seen are left out."""
    estimate = _seen(_relative(log, topics.ESTIMATE, topics.TARGET))
    if estimate is None:
        return Score()
    result, first = Score(), estimate.stamps[0]
    if truth := _relative(log, topics.TRUTH, topics.TRUTH_TARGET):
        result = compare(estimate, truth)
        result.errors |= _mass_errors(scenario, log, first)
        if ahead := _seen(_relative(log, topics.PREDICTED, topics.PREDICTED_TARGET)):
            ahead.stamps[:] += nanoseconds(scenario.estimator.prediction_s)
            errors = compare(ahead, truth).errors
            wanted = [name for name in ("position_m", "attitude_deg") if name in errors]
            result.errors |= {f"predicted_{name}": errors[name] for name in wanted}
    result.nis = innovation_series(log, first)
    return result


def _relative(log: Log, body: Topic[Odometry], target: Topic[Odometry]) -> Track | None:
    """The chaser's motion with the target's turning. Truth from a TUM file has no turning."""
    if not (chaser := log.track(body)):
        return None
    if not (turning := log.track(target)):
        attitude, rate = chaser.attitude_xyzw * np.nan, chaser.rate * np.nan
        return replace(chaser, attitude_xyzw=attitude, rate=rate)
    chaser, turning = chaser.beside(turning)
    if not len(chaser):
        return None
    covariances = np.zeros((2, len(chaser), 6, 6))
    for track, at in ((chaser, np.s_[..., :3, :3]), (turning, np.s_[..., 3:, 3:])):
        covariances[at] = track.pose_covariance[at], track.twist_covariance[at]
    # A message states the rate in the target's axes, so in `world` it has the attitude's error too.
    swing = np.cross(np.nan_to_num(turning.rate)[:, None], np.eye(3))
    covariances[1, :, 3:, 3:] += swing @ covariances[0, :, 3:, 3:] @ swing.swapaxes(1, 2)
    motion = chaser.position, turning.attitude_xyzw, chaser.velocity, turning.rate
    return Track(chaser.stamps, *motion, *covariances)


def _seen(track: Track | None) -> Track | None:
    if track is None:
        return None
    return track[track.pose_covariance[:, 0, 0] < UNKNOWN_SIGMA_M**2] or None


def _mass_errors(scenario: TumblingWorld, log: Log, first: int) -> dict[str, ErrorSeries]:
    errors, target = {}, scenario.target

    def columns(rows: dict[str, Array], *names: str) -> Array:
        return np.column_stack([rows[name] for name in names])[rows["stamp"] >= first]

    def times(rows: dict[str, Array]) -> Array:
        return (rows["stamp"][rows["stamp"] >= first] - first) / NANOSECONDS

    if (rows := log.rows(topics.MASS_CENTRE)) and (true := log.last(topics.TRUTH_TARGET)):
        error, sigma = columns(rows, *"xyz"), columns(rows, "sigma_x", "sigma_y", "sigma_z")
        error = error - true.pose.inverse().translation
        errors["offset_m"] = ErrorSeries(times(rows), error, sigma)
    # A recording does not say what the true inertia was.
    if (rows := log.rows(topics.INERTIA)) and not log.replayed:
        moments, axes = np.linalg.eigh(target.inertia)
        ratios, sigma = moments[:2] / moments[2], columns(rows, "sigma_least", "sigma_middle")
        error = columns(rows, "least", "middle") / ratios - 1
        errors["inertia_ratio_fraction"] = ErrorSeries(times(rows), error, sigma / ratios)
        found = np.array([so3.from_xyzw(q) for q in columns(rows, "qx", "qy", "qz", "qw")])
        tilts = np.arccos(np.abs(np.einsum("nij,ij->nj", found, axes)).clip(max=1))
        errors["principal_axes_deg"] = ErrorSeries(times(rows), np.degrees(tilts.max(1)[:, None]))
    return errors


def views(scenario: TumblingWorld, log: Log) -> dict[str, go.Figure]:
    paths, rates = [], []
    for name, body, target, colour in (
        ("truth", topics.TRUTH, topics.TRUTH_TARGET, "#333333"),
        ("estimate", topics.ESTIMATE, topics.TARGET, plots.INK),
    ):
        if log[target] and (track := _seen(_relative(log, body, target))):
            paths.append(plots.curve(track.position[:, 1], track.position[:, 0], name, colour))
            time, unit = plots.time_axis((track.stamps - log[body][0].stamp) / NANOSECONDS)
            body_rates = np.degrees(track.attitude.inv().apply(track.rate)).T
            rates += [
                plots.curve(time, rate, name, colour, showlegend=not axis)
                for axis, rate in enumerate(body_rates)
            ]
    if not paths:
        return {}
    centre = go.Scatter(x=[0], y=[0], name="target", mode="markers", marker={"color": "#e69f00"})
    plane = go.Figure([*paths, centre]).update_xaxes(title="y, m")
    plane.update_yaxes(title="x, m", scaleanchor="x")
    tumble = go.Figure(rates).update_xaxes(title=unit).update_yaxes(title="degrees a second")
    return {
        "The chaser's path in the orbit's plane": plots.styled(plane, 320),
        "The target's rate about its own axes": plots.styled(tumble, 320),
    }
