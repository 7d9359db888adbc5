"""Scores, views and files of an identification."""

import html
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import Score, compare_positions, navigation_score
from proxnav.arrays import Array
from proxnav.files import write_whole
from proxnav.formats.ply import write_ply
from proxnav.geometry.mesh import Mesh
from proxnav.messages import Table, topics
from proxnav.scenarios.documents import to_yaml
from proxnav.scenarios.worlds.catalogue import STRANGER, CatalogueWorld

_MEMBER_SIGMA = 0.02
"""Of the radius: how far a member's surface is from that of the mesh that stands for its class."""


def score(scenario: CatalogueWorld, log: Log) -> Score:
    """`class` is the answer's place in the catalogue, or −1 for none of them."""
    result = navigation_score(log, compare_positions)
    if answers := log[topics.IDENTITY]:
        best, last = _best(answers[-1]), answers[-1].columns
        result.figures |= {
            "class": best,
            "probability": float(last["probability"].max()),
            "views": int(last["views"][0]),
        }
        if not log.replayed:
            result.figures["right"] = int(names_of(scenario)[best] == scenario.true_kind)
    if budget := log.last(topics.TRUTH_BUDGET):
        result.figures["propellant_kg"] = float(budget.columns["propellant_kg"][0])
    return result


def names_of(scenario: CatalogueWorld) -> list[str]:
    """In the order of `nav/identity`."""
    return [*scenario.catalogue.names, STRANGER]


def _best(answer: Table) -> int:
    return int(answer.columns["class"][answer.columns["probability"].argmax()])


def _model(scenario: CatalogueWorld, log: Log) -> Mesh | None:
    """The mesh of the class that the recogniser is sure of."""
    answers = log[topics.IDENTITY]
    if answers and answers[-1].columns["probability"][:-1].max() >= scenario.recogniser.confidence:
        return scenario.catalogue.members[_best(answers[-1])][0]
    return None


def write_files(scenario: CatalogueWorld, log: Log, folder: Path) -> None:
    """A sure answer's mesh, and a scenario that tracks the same true target with it."""
    if model := _model(scenario, log):
        write_ply(folder / "model.ply", model.vertices, model.faces)
        track: dict[str, Any] = {
            "format": 1,
            "extends": "tumbling_lidar",
            "description": f"Track a {names_of(scenario)[_best(log[topics.IDENTITY][-1])]}",
            "fidelity": scenario.fidelity,
            "onboard": {"model": "model.ply"},
            "estimator": {
                "shape_sigma_m": round(_MEMBER_SIGMA * model.radius, 6),
                "scale_sigma_fraction": 0,
            },
        }
        if not log.replayed:  # Its flaws are in the mesh already.
            write_ply(folder / "target.ply", scenario.mesh.vertices, scenario.mesh.faces)
            track["target"] = {"shape": "target.ply", "scale_sigma_fraction": 0}
        write_whole(folder / "track.yaml", to_yaml(track))


def views(scenario: CatalogueWorld, log: Log) -> dict[str, go.Figure]:
    figures, answers, names = {}, log[topics.IDENTITY], names_of(scenario)
    if answers:
        title = f"The belief after each view. The answer is {names[_best(answers[-1])]}"
        title += "" if log.replayed else f", and the truth {scenario.true_kind}"
        figures[title] = _belief(names, np.array([a.columns["probability"] for a in answers]))
    if estimate := log.track(topics.ESTIMATE):
        looks = estimate.position[np.isin(estimate.stamps, [a.stamp for a in answers])]
        traces = [
            plots.line(estimate.position, "estimate", plots.INK),
            plots.dots(looks, "views", {"size": 5, "color": "#e69f00"}),
        ]
        if log[topics.TRUTH_TARGET] and not log.replayed:
            true, pose = scenario.mesh, log[topics.TRUTH_TARGET][-1].pose
            traces.append(plots.solid(Mesh(pose.apply(true.vertices), true.faces), "target"))
        figures["The flight"] = plots.scene(traces)
    if model := _model(scenario, log):
        figures["The catalogue's model"] = plots.scene([plots.solid(model, "model")])
    return figures


def _belief(names: list[str], probabilities: Array) -> go.Figure:
    chart = go.Heatmap(
        z=probabilities.T,
        x=1 + np.arange(len(probabilities)),
        y=[html.escape(name) for name in names],
        zmin=0,
        zmax=1,
        colorscale="Blues",
        texttemplate="%{z:.2f}",
    )
    figure = go.Figure(chart).update_xaxes(title="view", dtick=1)
    figure.update_yaxes(type="category", autorange="reversed", automargin=True)
    return plots.styled(figure, 160 + 30 * len(names))
