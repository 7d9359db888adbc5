"""Scores and views of the cruise."""

from dataclasses import replace
from functools import partial

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import Score, compare_positions, flown_truth, navigation_score, sigmas
from proxnav.analysis.track import Track
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.physics.solar_system import NAMES
from proxnav.physics.sun import AU_M
from proxnav.scenarios.worlds.cruise import CruiseWorld

_COLOURS = "#999999", "#8c564b", "#cc79a7", "#009e73", "#d55e00"


def score(scenario: CruiseWorld, log: Log) -> Score:
    """The NEES is of the position alone: the attitude is the star tracker's, and dilutes it."""
    if not (estimate := log.track(topics.ESTIMATE)):
        return Score()
    result = navigation_score(log, partial(_compare, log))
    if truth := flown_truth(log):
        if len(truth.oriented) == len(truth):
            attitude = truth.attitude
            turns = (attitude[:-1].inv() * attitude[1:]).magnitude() if len(truth) > 1 else 0
            result.figures["rotation_deg"] = float(np.degrees(np.sum(turns)))
        if plan := log.last(topics.TRANSFER):
            result.figures |= _arrival(scenario, plan, truth)
    sigma = sigmas(estimate.pose_covariance)[:, :3]
    result.figures |= {
        f"final_3_sigma_{axis}_m": 3 * float(s) for axis, s in zip("xyz", sigma[-1], strict=True)
    }
    result.figures["sigma_rms_m"] = float(np.sqrt((sigma**2).sum(axis=1).mean()))
    if scenario.transfers and (budget := log.last(topics.TRUTH_BUDGET)):
        result.figures["propellant_kg"] = float(budget.columns["propellant_kg"][0])
    return result


def _compare(log: Log, estimate: Track, truth: Track) -> Score:
    result = compare_positions(estimate, truth)
    if result.errors and (bound := log.rows(topics.TRUTH_BOUND)):
        scored = estimate[np.isin(estimate.time_s, result.errors["position_m"].time_s)]
        rows = np.searchsorted(bound["stamp"], scored.stamps).clip(max=len(bound["stamp"]) - 1)
        for name, prefix in (("position_m", ""), ("velocity_m_s", "v")):
            if name in result.errors:
                least = np.column_stack([bound[prefix + axis][rows] for axis in "xyz"])
                result.errors[name] = replace(result.errors[name], bound=least)
    return result


def _arrival(scenario: CruiseWorld, plan: Table, truth: Track) -> dict[str, float]:
    """The miss at the time of the last burn, from the first true state after it."""
    arrival_s, transfer = float(plan.columns["time"][-1]), scenario.transfer
    delta_v = float(np.linalg.norm(plan.stacked("vx", "vy", "vz"), axis=1).sum())
    figures = {"transfer_s": arrival_s, "planned_delta_v_m_s": delta_v}
    if len(after := truth[truth.time_s > arrival_s]):
        time_s = (after.stamps[0] - truth.stamps[0]) / NANOSECONDS
        target = transfer.target_at(scenario.flight, time_s)
        drift = after.velocity[0] - target[3:]
        miss = after.position[0] - target[:3] - drift * (time_s - arrival_s)
        miss_m, speed = float(np.linalg.norm(miss)), float(np.linalg.norm(drift))
        arrived = miss_m <= transfer.tolerance_m and speed <= transfer.tolerance_m_s
        figures |= {"arrival_m": miss_m, "arrival_m_s": speed, "arrived": int(arrived)}
    return figures


def views(scenario: CruiseWorld, log: Log) -> dict[str, go.Figure]:
    if not (path := log.track(topics.ESTIMATE)):
        return {}
    bodies = scenario.flight.ephemeris.span(0.0, float(path.time_s[-1]), 500)[..., :3] / AU_M
    reach = 2.2 * np.linalg.norm(path.position, axis=1).max() / AU_M
    traces = [plots.line(path.position / AU_M, "spacecraft", plots.INK)]
    traces.append(plots.dots(bodies[:1, 0], "Sun", {"size": 6, "color": "#e69f00"}))
    for body in (b for b in range(2, 9) if np.linalg.norm(bodies[0, b]) < reach):
        traces.append(plots.line(bodies[:, body], NAMES[body], _COLOURS[body % len(_COLOURS)]))
    if plan := log.last(topics.TRANSFER):
        places = plan.stacked(*"xyz") / AU_M
        traces.append(plots.dots(places, "burns", {"size": 5, "color": "#cc3311"}))
    figures = {"The flight": plots.scene(traces, "AU")}
    if looks := log.rows(topics.LOOKS):
        time, unit = plots.time_axis((looks["stamp"] - path.stamps[0]) / NANOSECONDS)
        sun, planet = looks["sun"] > 0, looks["planet"] > 0
        names = [NAMES[int(body)] for body in (*np.zeros(sun.sum()), *looks["planet"][planet])]
        dots = go.Scatter(x=np.append(time[sun], time[planet]), y=names, mode="markers")
        chart = go.Figure(dots).update_xaxes(title=unit).update_yaxes(categoryarray=NAMES)
        figures["Where it looked"] = plots.styled(chart, 320)
    return figures
