"""The calibration that was found in flight: its score, its figures and its file."""

from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.arrays import Array
from proxnav.files import write_whole
from proxnav.messages import NANOSECONDS, topics
from proxnav.onboard.calibration import DRIFTING, QUANTITIES, read_calibration
from proxnav.scenarios.documents import to_yaml
from proxnav.scenarios.spacecraft import SpacecraftScenario

_PLOTTED = [name for name in QUANTITIES if name.startswith("lidar") and "warp" not in name]


def found(log: Log) -> dict[str, tuple[Array, Array]]:
    """The last value and σ of each quantity that is not taken as exact."""
    table = log.last(topics.CALIBRATION)
    each = {name: read_calibration(table, name) for name in QUANTITIES} if table else {}
    return {name: (value, sigma) for name, (value, sigma) in each.items() if sigma.any()}


def drawn(scenario: SpacecraftScenario, log: Log) -> dict[str, Array]:
    """The true value of each constant flaw that a datasheet lists. A recording has none."""
    values = {}
    for name, quantity in QUANTITIES.items():
        sensor, flaw = quantity.block.split(".")
        datasheet = scenario.datasheets.get(sensor)
        sigmas = datasheet.calibration().get(flaw) if datasheet else None
        if sigmas is not None and name not in DRIFTING and not log.replayed:
            values[name] = scenario.flaws(sensor).draw(flaw, sigmas) / quantity.unit
    return values


def figures(scenario: SpacecraftScenario, log: Log) -> dict[str, float]:
    true = drawn(scenario, log)
    within = [
        np.abs(v - true[name]) <= 3 * sigma
        for name, (v, sigma) in found(log).items()
        if name in true
    ]
    return (
        {"calibration_within_3_sigma_fraction": float(np.concatenate(within).mean())}
        if within
        else {}
    )


def views(scenario: SpacecraftScenario, log: Log) -> dict[str, go.Figure]:
    if not (last := found(log)):
        return {}
    true = drawn(scenario, log)
    shown = {"The calibration at the end": _listing(last, true)}
    if plotted := [name for name in _PLOTTED if name in last]:
        shown["The LIDAR's calibration through the flight"] = _history(log, plotted, true)
    return shown


def write_file(log: Log, folder: Path) -> None:
    """The IMU's biases are left out, as they will have drifted by the next flight."""

    def plain(values: Array) -> Any:
        return (
            [float(f"{value:.6g}") for value in values]
            if len(values) > 1
            else float(f"{values[0]:.6g}")
        )

    block = {
        n: {"value": plain(v), "sigma": plain(s)}
        for n, (v, s) in found(log).items()
        if n not in DRIFTING
    }
    if block:
        scenario = {"format": 1, "extends": "scenario.yaml", "estimator": {"calibration": block}}
        write_whole(folder / "calibration.yaml", to_yaml(scenario))


def _listing(last: dict[str, tuple[Array, Array]], true: dict[str, Array]) -> go.Figure:
    rows = [
        [
            column,
            f"{value[i]:.3g}",
            f"{sigma[i]:.2g}",
            f"{true[name][i]:.3g}" if name in true else "",
        ]
        for name, (value, sigma) in last.items()
        for i, column in enumerate(QUANTITIES[name].columns(name))
    ]
    aligned = {"align": ["left", "right"]}
    table = go.Table(
        header={"values": ["", "value", "σ", "truth"], **aligned},
        cells={"values": [*zip(*rows, strict=True)], "height": 24, **aligned},
        columnwidth=[3, 1, 1, 1],
    )
    return plots.styled(go.Figure(table), 90 + 24 * len(rows)).update_layout(
        margin={"l": 0, "b": 0}
    )


def _history(log: Log, names: list[str], true: dict[str, Array]) -> go.Figure:
    rows = log.rows(topics.CALIBRATION)
    time, unit = plots.time_axis((rows["stamp"] - log[topics.ESTIMATE][0].stamp) / NANOSECONDS)
    panels = [
        (name, i, column)
        for name in names
        for i, column in enumerate(QUANTITIES[name].columns(name))
    ]
    titles = [column for *_, column in panels]
    figure = make_subplots(len(panels), shared_xaxes=True, subplot_titles=titles)
    for row, (name, i, column) in enumerate(panels, start=1):
        value, bound, legend = rows[column], 3 * rows[f"sigma_{column}"], {"showlegend": row == 1}
        traces = [plots.band(time, value - bound, value + bound, "±3σ", **legend)]
        traces.append(plots.curve(time, value, "estimate", plots.INK, **legend))
        if name in true:
            traces.append(
                plots.curve(time[[0, -1]], true[name][[i, i]], "truth", "#333333", **legend)
            )
        figure.add_traces(traces, rows=row, cols=1)
    figure.update_annotations(font_size=12).update_xaxes(title=unit, row=len(panels), col=1)
    return plots.styled(figure, 100 + 130 * len(panels))
