"""Scores and views of the approach to a tumbling satellite. Capture is judged on truth alone."""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import plots, tumbling_lidar, tumbling_pose
from proxnav.analysis.gaps import runs
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import Score
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.geometry.icosphere import icosphere, tube
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.raycast import RayCaster
from proxnav.guidance.capture.passive_safety import Drift
from proxnav.guidance.capture.paths import Corridor
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.scenarios.worlds.capture import CaptureWorld

HELD_M, HELD_S = 0.25, 60.0
_BETWEEN = 4
"""Contact is looked for at so many times in each step."""


class _Flight(NamedTuple):
    """Truth, seen from the target."""

    time_s: Array
    range: Array
    """From the fixture."""
    off_hold: Array
    clearance: Array
    """Between the chaser's sphere and the surface, at its least since the step before."""


def score(scenario: CaptureWorld, log: Log) -> Score:
    result = tumbling_lidar.score(scenario, log)
    result.errors.pop("predicted_position_m", None)  # The prediction is of a free drift.
    if (answer := log.last(topics.IDENTITY)) and answer.columns["probability"][:-1].any():
        result.figures["class"] = int(answer.columns["probability"].argmax())
    if rows := log.rows(topics.APPROACH):
        backing = rows["phase"] >= topics.APPROACH_PHASES.index("retreating")
        result.figures["retreats"] = int(np.count_nonzero(backing[1:] & ~backing[:-1]))
    if budget := log.last(topics.TRUTH_BUDGET):
        result.figures["propellant_kg"] = float(budget.columns["propellant_kg"][0])
    if flight := _flight(scenario, log):
        result.figures |= _capture(flight) | _drift(scenario, log)
        if rows and backing.any():
            when_s = rows["stamp"][backing.argmax()] / NANOSECONDS
            result.figures["retreat_m"] = float(np.interp(when_s, flight.time_s, flight.range))
    return result


def _capture(flight: _Flight) -> dict[str, float]:
    """`capture_m` is of the last minute of the last hold, or with no hold, of the run."""
    time_s, near = flight.time_s, flight.off_hold <= HELD_M
    stretches = (rows for rows in runs(near[1:] != near[:-1]) if near[rows[0]])
    holds = [rows for rows in stretches if time_s[rows[-1]] - time_s[rows[0]] >= HELD_S]
    end_s, collision = time_s[holds[-1][-1] if holds else -1], flight.clearance.min() <= 0
    last = flight.off_hold[(time_s >= end_s - HELD_S) & (time_s <= end_s)]
    figures = {
        "captured": int(bool(holds) and not collision),
        "collision": int(collision),
        "capture_m": float(np.sqrt(np.mean(last**2))),
        "clearance_m": float(flight.clearance.min()),
    }
    if figures["captured"]:
        figures["captured_s"] = float(time_s[holds[0][0]]) + HELD_S
    return figures


def _drift(scenario: CaptureWorld, log: Log) -> dict[str, float]:
    """While it departs: how near to the swept sphere it would come if its thrusters stopped."""
    leaving, nearest = topics.APPROACH_PHASES.index("departing"), []
    stamps = {t.stamp for t in log[topics.APPROACH] if t.columns["phase"][0] >= leaving}
    states = [state for state in log[topics.TRUTH] if state.stamp in stamps]
    for state in states[:: max(len(states) // 100, 1)]:
        drift = Drift(scenario.target_orbit, state.stamp / NANOSECONDS, 0.0)
        nearest.append(drift.ranges(state.position, state.orbit[None, 3:]).min())
    if not nearest:
        return {}
    swept = scenario.mesh.moved(-np.array(scenario.target.mass_centre_m)).radius
    return {"drift_clearance_m": float(min(nearest)) - swept - scenario.spacecraft.radius_m}


def _flight(scenario: CaptureWorld, log: Log) -> _Flight | None:
    """A recording does not say what the true target was."""
    chaser, target = log.track(topics.TRUTH), log.track(topics.TRUTH_TARGET)
    if log.replayed or not (chaser and target):
        return None
    chaser, target = chaser.beside(target)
    places, fixture = _in_target(chaser, target), scenario.fixture
    shares = np.linspace(0, 1, _BETWEEN, endpoint=False)[:, None, None]
    between = places - shares * np.diff(places, axis=0, prepend=places[:1])
    gaps = RayCaster(scenario.mesh).distances(between.reshape(-1, 3)).reshape(_BETWEEN, -1)
    hold = fixture.position + scenario.corridor.hold_m * fixture.axis
    clearance = gaps.min(axis=0) - scenario.spacecraft.radius_m
    away, off_hold = (np.linalg.norm(places - end, axis=1) for end in (fixture.position, hold))
    return _Flight(chaser.time_s, away, off_hold, clearance)


def _in_target(chaser: Track, target: Track) -> Array:
    return np.asarray(target.attitude.inv().apply(chaser.position - target.position))


def corridor_of(status: Table, centre: Array) -> tuple[Array, Array, Mesh]:
    """From a row of `plan/approach`, in `target`: the fixture, the hold point and the corridor."""
    fixture, axis = status.stacked(*"xyz", "nx", "ny", "nz").reshape(2, 3)
    keep_out, width, hold = status.stacked("keep_out_m", "corridor_m", "hold_m")[0]
    mouth = max(Corridor(fixture - centre, axis).height_at(keep_out), hold)
    return fixture, fixture + hold * axis, tube(fixture, fixture + mouth * axis, width)


def views(scenario: CaptureWorld, log: Log) -> dict[str, go.Figure]:
    figures = {}
    if (status := log.last(topics.APPROACH)) and status.columns["class"][0] >= 0:
        name = scenario.catalogue.names[int(status.columns["class"][0])]
        title = f"The approach, as the target sees it. The model that fits: {name}"
        figures[title] = _scene(scenario, log, status)
    if flight := _flight(scenario, log):
        figures["The distance from the hold point, and the clearance"] = _distances(flight, log)
    return figures | tumbling_lidar.registration_views(log) | tumbling_pose.views(scenario, log)


def _scene(scenario: CaptureWorld, log: Log, status: Table) -> go.Figure:
    centres = log.last(topics.MASS_CENTRE)
    centre = centres.stacked(*"xyz")[0] if centres else np.zeros(3)
    (fixture, hold, corridor), radius = corridor_of(status, centre), status.columns["keep_out_m"][0]
    sphere, model = icosphere(3), scenario.catalogue.members[int(status.columns["class"][0])][0]
    keep_out = Mesh(centre + radius * sphere.vertices, sphere.faces)
    faint: dict[str, Any] = {"showlegend": True, "flatshading": False}
    traces = [
        plots.solid(model if log.replayed else scenario.mesh, "target"),
        plots.solid(keep_out, "keep-out volume", color="#cc3311", opacity=0.1, **faint),
        plots.solid(corridor, "corridor", color=plots.BOUND, opacity=0.25, **faint),
        plots.dots(fixture[None], "fixture", {"size": 7, "color": "#e69f00"}),
        plots.dots(hold[None], "hold point", {"size": 5, "color": plots.BOUND}),
    ]
    for name, pair, colour in (
        ("truth", (topics.TRUTH, topics.TRUTH_TARGET), "#333333"),
        ("estimate", (topics.ESTIMATE, topics.TARGET), plots.INK),
    ):
        if (chaser := log.track(pair[0])) and (target := log.track(pair[1])):
            places = _in_target(*chaser.beside(target))
            places[np.linalg.norm(places, axis=1) > 1.25 * radius] = np.nan
            traces.append(plots.line(places, name, colour))
    return plots.scene(traces)


def _distances(flight: _Flight, log: Log) -> go.Figure:
    time, unit = plots.time_axis(flight.time_s)
    curves = [
        plots.curve(time, flight.off_hold, "from the hold point"),
        plots.curve(time, flight.clearance.clip(min=1e-3), "clearance", "#cc3311"),
        plots.curve(time[[0, -1]], np.full(2, HELD_M), "captured within", plots.BOUND),
    ]
    figure = go.Figure(curves).update_xaxes(title=unit).update_yaxes(title="m", type="log")
    if rows := log.rows(topics.APPROACH):
        starts = np.flatnonzero(np.diff(rows["phase"], prepend=-1))
        times = np.interp(rows["stamp"][starts] / NANOSECONDS, flight.time_s, time)
        for when, phase in zip(times, rows["phase"][starts], strict=True):
            label = {"text": topics.APPROACH_PHASES[int(phase)], "textangle": 90}
            figure.add_vline(when, line={"color": "#999999", "width": 1}, annotation=label)
    return plots.styled(figure, 380)
