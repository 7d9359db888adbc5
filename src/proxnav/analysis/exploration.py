"""Scores and views of active exploration: those of any flight near an asteroid, and more."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from proxnav.analysis import asteroid, map_quality, plots
from proxnav.analysis.log import Log
from proxnav.analysis.map_frame import fit_map
from proxnav.analysis.scoring import Score, flown_truth
from proxnav.arrays import Array
from proxnav.geometry.mesh_repair import from_corners
from proxnav.messages import NANOSECONDS, Cloud, Table, topics
from proxnav.scenarios.worlds.asteroid import AsteroidWorld

_PATH_COLOURS = {"geodesic": "#b0b0b0", "optimised": "#e69f00", "chosen": "#cc3311"}
_VERTICES_DRAWN, _SITES_LISTED = 12_000, 12
_SITE_HEADINGS = {
    "site": "site",
    "x": "x, m",
    "y": "y, m",
    "z": "z, m",
    "area_m2": "area, m²",
    "clearance_m": "clear, m",
    "roughness_m": "rough, m",
    "slope_deg": "slope, °",
}

write_files = asteroid.write_files


def score(scenario: AsteroidWorld, log: Log) -> Score:
    fit = fit_map(scenario, log)
    result, true_from_map = asteroid.score(scenario, log, fit), fit.true_from_map
    figures, knows_shape = result.figures, not log.replayed
    if budget := log.last(topics.TRUTH_BUDGET):
        figures["propellant_kg"] = float(budget.columns["propellant_kg"][0])
    if truth := flown_truth(log):
        figures["closest_approach_m"] = float(np.linalg.norm(truth.position, axis=1).min())
    if knows_shape and (cloud := log.last(topics.MAP)) and len(cloud.points):
        figures |= map_quality.accuracy(
            scenario, true_from_map.apply(cloud.points), scenario.scoring.accurate_m
        )
    if shape := log.last(topics.SHAPE_SUMMARY):
        figures["volume_m3"] = volume = float(shape.columns["volume_m3"][0])
        figures["shape_seen_fraction"] = float(shape.columns["seen_fraction"][0])
        if knows_shape:
            figures["volume_error_fraction"] = volume / scenario.body.mesh.volume - 1
    sites, ground = log.last(topics.SITES), log.last(topics.SITE_GROUND)
    figures["sites"] = len(sites or ())
    if knows_shape and sites and ground:
        figures |= map_quality.site_quality(
            scenario, scenario.mapper.sites, sites, ground, true_from_map
        )
    return result


def views(scenario: AsteroidWorld, log: Log) -> dict[str, go.Figure]:
    figures, cloud = {}, log.last(topics.MAP)
    body = [plots.surface_points(cloud.points, "map", 10_000)] if cloud else []
    sites, ground = log.last(topics.SITES), log.last(topics.SITE_GROUND)
    if (shape := log.last(topics.SHAPE)) and len(shape.points):
        marks = _site_marks(sites, ground) if sites and ground else []
        figures["Shape model and landing sites"] = plots.scene([_shape(shape), *marks])
    if sites:
        figures["The best landing sites"] = _site_list(sites)
    if grid := log.last(topics.GRID):
        unknown = _shaded(grid, "unknown", "unknown mass", "RdPu", "square")
        figures["What is still unknown"] = plots.scene([*body, unknown])
    if sphere := log.last(topics.VIEWS):
        gains = _shaded(sphere, "information", "information gain", "Viridis", "circle")
        paths = _paths(candidates) if (candidates := log.last(topics.CANDIDATES)) else []
        figures["View points, and the last choice of path"] = plots.scene([*body, gains, *paths])
    if log.last(topics.DECISIONS) and log.last(topics.ESTIMATE):
        figures["The planner's decisions"] = _decisions(log)
    return figures | asteroid.views(scenario, log)


def _shape(shape: Cloud) -> go.Mesh3d:
    mesh = from_corners(shape.points)
    mesh = mesh.coarsened(np.sqrt(mesh.area / _VERTICES_DRAWN))
    light = {"ambient": 0.6, "diffuse": 0.6, "specular": 0.0}
    return plots.solid(mesh, "shape", color="#b5ada3", lighting=light, flatshading=False)


def _site_marks(sites: Table, ground: Table) -> list[go.Scatter3d]:
    """Each site's ground, and a numbered pin on each of the best."""
    cells = plots.thinned(ground.stacked("x", "y", "z"), 20_000)
    feet = sites.stacked("x", "y", "z")[:_SITES_LISTED]
    heads = feet + 0.2 * np.abs(feet).max() * sites.stacked("nx", "ny", "nz")[:_SITES_LISTED]
    numbers = [str(rank) for rank in range(1, len(heads) + 1)]
    return [
        plots.dots(cells, "safe ground", {"size": 1.6, "color": plots.BOUND}),
        plots.segments(np.stack([feet, heads], axis=1), "best sites", "#cc3311"),
        plots.dots(heads, "rank", {}).update(mode="text", text=numbers, showlegend=False),
    ]


def _site_list(sites: Table) -> go.Figure:
    columns = [sites.columns[name][:_SITES_LISTED] for name in _SITE_HEADINGS]
    formats = ["d", ".1f", ".1f", ".1f", ",.0f", ".1f", ".3f", ".1f"]
    table = go.Table(
        header={"values": list(_SITE_HEADINGS.values()), "align": "right"},
        cells={"values": columns, "format": formats, "align": "right", "height": 28},
    )
    return plots.styled(go.Figure(table), 520).update_layout(margin={"l": 0})


def _shaded(table: Table, column: str, name: str, colours: str, symbol: str) -> go.Scatter3d:
    """A table's points, coloured by a column that runs from 0 to 1."""
    bar = {"title": {"text": name, "side": "right"}, "thickness": 12, "len": 0.6}
    scale = {"colorscale": colours, "cmin": 0, "cmax": 1, "colorbar": bar}
    marker = {"size": 3, "symbol": symbol, "color": table.columns[column], **scale}
    return plots.dots(table.stacked("x", "y", "z"), name, marker).update(showlegend=False)


def _paths(candidates: Table) -> list[go.Scatter3d]:
    kinds = {kind: path_segments(candidates, kind) for kind in topics.PATH_KINDS}
    return [plots.segments(pairs, k, _PATH_COLOURS[k]) for k, pairs in kinds.items() if len(pairs)]


def path_segments(candidates: Table, kind: str) -> Array:
    """The paths of one of `topics.PATH_KINDS` in `plan/candidates`, as (n, 2, 3) segments."""
    points, (path, kinds) = candidates.stacked("x", "y", "z"), candidates.stacked("path", "kind").T
    own = kinds == topics.PATH_KINDS.index(kind)
    joined = own[:-1] & own[1:] & (path[:-1] == path[1:])
    return np.stack([points[:-1], points[1:]], axis=1)[joined]


def _decisions(log: Log) -> go.Figure:
    rows = log.rows(topics.DECISIONS)
    time, unit = plots.time_axis((rows["stamp"] - log[topics.ESTIMATE][0].stamp) / NANOSECONDS)
    figure = make_subplots(rows=2, shared_xaxes=True, vertical_spacing=0.06)
    for row, (column, title) in enumerate((("kappa", "κ"), ("value", "value of the leg")), start=1):
        legs = plots.curve(time, rows[column], title, showlegend=False)
        figure.add_trace(legs.update(mode="lines+markers", line_shape="hv"), row=row, col=1)
        figure.update_yaxes(title=title, row=row, col=1)
    failed, cross = rows["fallback"] > 0, {"symbol": "x", "color": "#cc3311", "size": 9}
    figure.add_scatter(
        x=time[failed], y=rows["kappa"][failed], name="fallback", mode="markers", marker=cross
    )
    return plots.styled(figure.update_xaxes(title=unit, row=2, col=1), 520)
