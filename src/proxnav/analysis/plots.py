"""The figures that reports are made of."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy.stats import chi2

from proxnav.analysis.scoring import ChiSquareSeries, ErrorSeries
from proxnav.arrays import Array
from proxnav.geometry.mesh import Mesh

INK, BAND, BOUND = "#0072b2", "rgba(0, 114, 178, 0.15)", "#009e73"
MOST_SAMPLES = 5_000
"""Longer series are thinned evenly, to keep the page small."""
_MOST_FACETS = 30_000


def styled(figure: go.Figure, height: int) -> go.Figure:
    margin = {"l": 70, "r": 35, "t": 30, "b": 45}
    legend = {"orientation": "h", "y": 1.0, "yanchor": "bottom", "itemsizing": "constant"}
    figure.update_layout(template="plotly_white", height=height, margin=margin, legend=legend)
    figure.update_layout(modebar={"orientation": "v"})
    return figure.update_yaxes(exponentformat="power")


def time_axis(time_s: Array) -> tuple[Array, str]:
    """Times in the unit that suits their span, and the axis title."""
    for unit, seconds in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if time_s.max(initial=0) >= 3 * seconds:
            return time_s / seconds, unit
    return time_s, "seconds"


def thinned(values: Array, most: int = MOST_SAMPLES) -> Array:
    return values[:: max(1, -(-len(values) // most))].astype(np.float32)


def band(x: Array, low: Array, high: Array, name: str, **more: Any) -> Any:
    x, low, high = thinned(x), thinned(low), thinned(high)
    outline = {"x": np.concatenate([x, x[::-1]]), "y": np.concatenate([low, high[::-1]])}
    return go.Scatter(
        **outline, name=name, fill="toself", fillcolor=BAND, mode="none", hoverinfo="skip", **more
    )


def curve(x: Array, y: Array, name: str, colour: str = INK, **more: Any) -> go.Scatter:
    pen = {"color": colour, "width": 1.3}
    return go.Scatter(x=thinned(x), y=thinned(y), name=name, mode="lines", line=pen, **more)


def error_figure(series: ErrorSeries) -> go.Figure:
    """Each axis of an error, inside the estimator's own ±3σ."""
    time, unit = time_axis(series.time_s)
    axes = series.error.shape[1]
    figure = make_subplots(rows=axes, shared_xaxes=True, vertical_spacing=0.04)
    for axis in range(axes):
        place, first = {"row": axis + 1, "col": 1}, axis == 0
        if series.sigma is not None:
            bound = 3 * series.sigma[:, axis]
            figure.add_trace(band(time, -bound, bound, "±3σ", showlegend=first), **place)
        if series.bound is not None:
            least, name = 3 * series.bound[:, axis], "±3σ of the Cramér-Rao bound"
            figure.add_trace(curve(time, least, name, BOUND, showlegend=first), **place)
            figure.add_trace(curve(time, -least, name, BOUND, showlegend=False), **place)
        figure.add_trace(curve(time, series.error[:, axis], "error", showlegend=first), **place)
        figure.update_yaxes(title="xyz"[axis] if axes == 3 else None, **place)
    figure.update_xaxes(title=unit, row=axes, col=1)
    return styled(figure, 420 if axes > 1 else 300)


def chi_square_figure(series: ChiSquareSeries, runs: Any = 1, name: str = "measured") -> go.Figure:
    """A NEES or NIS, or its mean over so many runs, with the band that holds 95% if honest."""
    (time, unit), dof = time_axis(series.time_s), series.dof
    low, high = (np.full(len(time), chi2.ppf(p, dof * runs) / runs) for p in (0.025, 0.975))
    honest = band(time, low, high, f"95% band, {dof} degrees")
    figure = go.Figure([honest, curve(time, series.value, name)])
    return styled(figure.update_xaxes(title=unit).update_yaxes(rangemode="tozero"), 300)


def surface_points(points: Array, name: str, most: int) -> go.Scatter3d:
    """A cloud coloured by distance from the origin."""
    if len(points) > most:
        points = points[np.random.default_rng(0).choice(len(points), most, replace=False)]
    points = points.astype(np.float32)
    marker = {"size": 1.3, "color": np.linalg.norm(points, axis=1), "colorscale": "Cividis"}
    return dots(points, name, marker)


def solid(mesh: Mesh, name: str, **more: Any) -> go.Mesh3d:
    if len(mesh.faces) > _MOST_FACETS:
        mesh = mesh.coarsened(math.sqrt(2 * mesh.area / _MOST_FACETS))
    faces = dict(zip("ijk", mesh.faces.T.astype(np.int32), strict=True))
    light = {"ambient": 0.45, "facenormalsepsilon": 0}  # By default, small facets go unshaded.
    looks = {"color": "#b0b0b0", "flatshading": True, "hoverinfo": "skip", "lighting": light} | more
    return go.Mesh3d(**_xyz(mesh.vertices.astype(np.float32)), **faces, name=name, **looks)


def dots(points: Array, name: str, marker: dict[str, Any]) -> go.Scatter3d:
    return go.Scatter3d(**_xyz(points), name=name, mode="markers", marker=marker, hoverinfo="skip")


def line(points: Array, name: str, colour: str) -> go.Scatter3d:
    pen = {"color": colour, "width": 3}
    return go.Scatter3d(**_xyz(thinned(points)), name=name, mode="lines", line=pen)


def segments(pairs: Array, name: str, colour: str) -> go.Scatter3d:
    """Separate lines, from an array of start and end points."""
    broken = np.concatenate([pairs, np.full((len(pairs), 1, 3), np.nan)], axis=1).reshape(-1, 3)
    return go.Scatter3d(**_xyz(broken), name=name, mode="lines", line={"color": colour, "width": 5})


def scene(traces: Sequence[Any], unit: str = "m") -> go.Figure:
    """A 3-D view to scale."""
    axes = {f"{axis}axis": {"title": f"{axis}, {unit}"} for axis in "xyz"}
    camera = {"eye": {"x": 1.3, "y": -2.1, "z": 1.2}}
    figure = go.Figure(traces).update_layout(scene={"aspectmode": "data", "camera": camera, **axes})
    return styled(figure, 520).update_layout(margin={"l": 0, "r": 0, "b": 0})


def _xyz(points: Array) -> dict[str, Array]:
    return {"x": points[:, 0], "y": points[:, 1], "z": points[:, 2]}
