"""Scores, views and files of shape, spin and orbit from silhouettes."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import ErrorSeries, Score, compare_positions, navigation_score
from proxnav.analysis.spin import spin_errors
from proxnav.arrays import Array
from proxnav.formats.ply import write_ply
from proxnav.geometry.icosphere import hull
from proxnav.geometry.mesh import Mesh
from proxnav.messages import Table, nanoseconds, topics
from proxnav.navigation.silhouette.shape import shape_basis
from proxnav.scenarios.worlds.flyby import FlybyWorld

_COLOURS = plots.INK, "#e69f00", "#009e73", "#cc3311", "#999999"


def score(scenario: FlybyWorld, log: Log) -> Score:
    if not (estimate := log.track(topics.ESTIMATE)):
        return Score()
    result = navigation_score(log, compare_positions)
    if position := result.errors.get("position_m"):
        scored = estimate[np.isin(estimate.time_s, position.time_s)]
        result.figures["position_error_fraction"] = float(
            position.size[-1] / np.linalg.norm(scored.position[-1] - position.error[-1])
        )
    if (target := log.track(topics.TARGET)) and (log[topics.TRUTH_TARGET] or not log.replayed):
        result.errors["pole_deg"], rate = spin_errors(scenario.target.spin.rate, target)
        scale = 3600 * abs(scenario.target.spin_rate_deg_s)
        sigma = None if rate.sigma is None else scale * rate.sigma
        result.errors["spin_deg_h"] = ErrorSeries(rate.time_s, scale * rate.error, sigma)
    if radii := log.last(topics.RADII):
        result.figures["volume_m3"] = mesh_of(radii).volume
        if not log.replayed:
            result.figures |= _shape_figures(radii, _true_radii(scenario, radii))
    if history := _convergence(scenario, log):
        result.figures["batch_iterations"] = len(history["misfit_m"])
        result.figures |= {f"batch_{name}": float(series[-1]) for name, series in history.items()}
    return result


def mesh_of(radii: Table, column: str = "radius") -> Mesh:
    directions = radii.stacked(*"xyz")
    return Mesh(directions * radii.stacked(column), hull(directions).faces)


def write_files(scenario: FlybyWorld, log: Log, folder: Path) -> None:
    if radii := log.last(topics.RADII):
        mesh = mesh_of(radii)
        write_ply(folder / "shape.ply", mesh.vertices, mesh.faces, sigma=radii.columns["sigma"])


def _true_radii(scenario: FlybyWorld, radii: Table) -> Array:
    """To the outermost ground. Where a ray through the centre meets none on its side, zero."""
    body, directions = scenario.body, radii.stacked(*"xyz")
    # Turned by a hair, so that no ray runs exactly along the edges of a mesh built on a grid.
    ground = body.surface.hits(1.01 * body.mesh.radius * directions, 1e-5 - directions)
    return np.nan_to_num((ground * directions).sum(axis=1)).clip(min=0)


def _shape_figures(radii: Table, true: Array) -> dict[str, float]:
    error, sigma = radii.columns["radius"] - true, radii.columns["sigma"]
    rms = float(np.sqrt(np.mean(error**2)))
    return {
        "radius_error_fraction": rms / float(true.mean()),
        "radii_within_3_sigma": float(np.mean(np.abs(error) <= 3 * sigma)),
        "median_sigma_over_error": float(np.median(sigma)) / rms,
    }


def _convergence(scenario: FlybyWorld, log: Log) -> dict[str, Array]:
    """After each iteration of the batch: the limbs' residual, and the errors against truth."""
    table, radii = log.last(topics.ITERATIONS), log.last(topics.RADII)
    if not (table and radii):
        return {}
    history = {"misfit_m": table.columns["misfit"]}
    if log.replayed or not (truth := log.track(topics.TRUTH)):
        return history
    settings, true = scenario.estimator, _true_radii(scenario, radii)
    weights = shape_basis(settings.nodes, settings.kernel_length).weights(radii.stacked(*"xyz"))
    shapes = table.stacked(*(f"radius_{node}" for node in range(settings.nodes))) @ weights.T
    rates, spin = table.stacked("wx", "wy", "wz"), scenario.target.spin.rate
    stamps = np.array([nanoseconds(time_s) for time_s in table.columns["time"]])
    places = truth.at(stamps.clip(max=truth.stamps[-1])).position
    misses, speeds = table.stacked(*"xyz") - places, np.linalg.norm([*rates, spin], axis=1)
    across = np.linalg.norm(np.cross(rates, spin), axis=1)
    return history | {
        "radius_error_fraction": np.sqrt(((shapes - true) ** 2).mean(axis=1)) / true.mean(),
        "position_error_fraction": np.linalg.norm(misses, axis=1) / np.linalg.norm(places, axis=1),
        "pole_deg": np.degrees(np.arctan2(across, rates @ spin)),
        "spin_deg_h": 3600 * np.degrees(np.abs(speeds[:-1] - speeds[-1])),
    }


def views(scenario: FlybyWorld, log: Log) -> dict[str, go.Figure]:
    figures = {}
    if radii := log.last(topics.RADII):
        shape = mesh_of(radii)
        if not log.replayed:
            error = radii.columns["radius"] - _true_radii(scenario, radii)
            limit = np.percentile(np.abs(error), 99)
            figures["The shape, coloured by its error in metres"] = _painted(
                shape, error, colorscale="RdBu_r", cmin=-limit, cmax=limit
            )
            figures["The true shape"] = plots.scene([plots.solid(scenario.body.mesh, "truth")])
        figures["Its σ in metres"] = _painted(shape, radii.columns["sigma"], colorscale="Cividis")
        if "draw_0" in radii.columns:
            drawn = plots.solid(mesh_of(radii, "draw_0"), "drawn")
            figures["A shape drawn from the covariance"] = plots.scene([drawn])
    if history := _convergence(scenario, log):
        curves = [
            plots.curve(1.0 + np.arange(len(series)), series, name, colour)
            for (name, series), colour in zip(history.items(), _COLOURS, strict=False)
        ]
        chart = go.Figure(curves).update_xaxes(title="iteration").update_yaxes(type="log")
        figures["The batch's convergence, as it takes in more images"] = plots.styled(chart, 520)
    if estimate := log.track(topics.ESTIMATE):
        paths = [plots.line(estimate.position, "estimate", plots.INK)]
        if radii:
            paths.append(plots.solid(mesh_of(radii), "shape"))
        figures["The flight"] = plots.scene(paths)
    return figures


def _painted(mesh: Mesh, values: Array, **scale: object) -> go.Figure:
    looks = {"color": None, "intensity": values.astype(np.float32), "flatshading": False}
    return plots.scene([plots.solid(mesh, "shape", **looks, **scale)])
