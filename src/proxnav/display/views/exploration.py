"""Active exploration: the asteroid's drawings, with what the mapper knows and the planner wants."""

from dataclasses import replace

import numpy as np

from proxnav.analysis.exploration import path_segments
from proxnav.display import flight, shapes
from proxnav.display.scene import Drawing, Scene, View
from proxnav.display.shapes import Dots, Lines, Shape
from proxnav.display.views import asteroid
from proxnav.messages import topics

_PATH_PENS = {
    "geodesic": ("#ffffff28", 0.8),
    "optimised": ("#f08a2490", 1.0),
    "chosen": (shapes.FOUND, 4),
}
_UNKNOWN, _GAINS, _SITE = "#a070ff", ("#3a2a6a00", "#a070ff"), "#ffffff"
_VIEWS_SHOWN, _SITES_PINNED, _MOST_CELLS = 80, 3, 20_000


def _grid(scene: Scene) -> list[Shape]:
    if not (grid := scene.history[topics.GRID][-1]):
        return []
    colours = shapes.ramp(grid.columns["unknown"], ("#ffffff50", _UNKNOWN + "50"))
    return [
        Dots(
            "unknown", _UNKNOWN, grid.stacked(*"xyz"), 0.8 * grid.columns["size"][0], colours, True
        )
    ]


def _views(scene: Scene) -> list[Shape]:
    """The few that have the most to offer."""
    views = scene.history[topics.VIEWS][-1]
    best = np.argsort(-views.columns["information"])[:_VIEWS_SHOWN]
    colours = shapes.ramp(views.columns["information"][best], _GAINS)
    return [Dots("information", _GAINS[1], views.stacked(*"xyz")[best], 5 * scene.pixel, colours)]


def _paths(scene: Scene) -> list[Shape]:
    candidates = scene.history[topics.CANDIDATES][-1]
    return [
        Lines(kind, colour, pairs, width * scene.pixel)
        for kind, (colour, width) in _PATH_PENS.items()
        if candidates and len(pairs := path_segments(candidates, kind))
    ]


def _sites(scene: Scene) -> list[Shape]:
    """Each site's ground, and a numbered pin on each of the best."""
    sites, ground = scene.history[topics.SITES][-1], scene.history[topics.SITE_GROUND][-1]
    if not (sites and ground):
        return []
    pixel, stride = scene.pixel, len(ground) // _MOST_CELLS + 1
    size = scene.scenario.mapper.sites.cell_m * stride**0.5
    feet, normals = (sites.stacked(*c)[:_SITES_PINNED] for c in ("xyz", ("nx", "ny", "nz")))
    return [
        Dots("ground", _SITE, ground.stacked(*"xyz")[::stride], size, square=True),
        Lines("pins", _SITE, np.stack([feet, feet + 45 * pixel * normals], axis=1), 1.5 * pixel),
        *(
            flight.label(scene, f"site {rank}", _SITE, place, f"site {rank}")
            for rank, place in enumerate(feet + 62 * pixel * normals, start=1)
        ),
    ]


def _phase(scene: Scene) -> str:
    return f"exploring: leg {len(scene.history[topics.DECISIONS])}"


_DRAWINGS = (
    *asteroid.MAPPING,
    Drawing(
        "paths",
        "Planned paths",
        (topics.CANDIDATES,),
        _paths,
        ((shapes.FOUND, "the planned leg; thin: rejected ones"),),
    ),
    Drawing(
        "views",
        "View points",
        (topics.VIEWS,),
        _views,
        ((_GAINS[1], "places with the most new ground to see"),),
    ),
    Drawing(
        "sites",
        "Landing sites",
        (topics.SITES, topics.SITE_GROUND),
        _sites,
        ((_SITE, "safe ground, and the best sites"),),
    ),
    Drawing("grid", "Unknown space", (topics.GRID,), _grid, hidden=True),
    replace(asteroid.GRAPH, hidden=True),
)
VIEW = View(asteroid.FRAME, flight.framed, _DRAWINGS, _phase, (topics.DECISIONS,))
