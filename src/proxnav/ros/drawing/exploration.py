"""Active exploration: the asteroid's drawings, with what the mapper knows and the planner wants."""

from typing import Any

import numpy as np

from proxnav.analysis.exploration import path_segments
from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, asteroid, markers
from proxnav.ros.drawing.asteroid import FRAME, unit_of
from proxnav.scenarios.worlds.asteroid import AsteroidWorld

_PATH_PENS = {
    "geodesic": ("#ffffff40", 0.7),
    "optimised": ("#e69f00", 1.5),
    "chosen": ("#ff5533", 4),
}
_SITES_PINNED, _MOST_CELLS = 12, 20_000


def _grid(_: AsteroidWorld, history: History) -> list[Any]:
    if not (grid := history[topics.GRID][-1]):
        return []
    size = 0.8 * grid.columns["size"][0]
    cubes = markers.cubes("unknown", FRAME, grid.stacked("x", "y", "z"), "#3355dd50", size)
    return [markers.shaded(cubes, grid.columns["unknown"], "#ffffff50", "#3355dd50")]


def _views(scenario: AsteroidWorld, history: History) -> list[Any]:
    """Yellow where there is new ground to see."""
    views, size = history[topics.VIEWS][-1], 6.0 * unit_of(scenario)
    dots = markers.dots("information", FRAME, views.stacked("x", "y", "z"), "#ffffff", size)
    return [markers.shaded(dots, views.columns["information"], "#30305a", "#f0e442")]


def _paths(scenario: AsteroidWorld, history: History) -> list[Any]:
    candidates = history[topics.CANDIDATES][-1]
    return [
        markers.segments(kind, FRAME, pairs, colour, width * unit_of(scenario))
        for kind, (colour, width) in _PATH_PENS.items()
        if candidates and len(pairs := path_segments(candidates, kind))
    ]


def _sites(scenario: AsteroidWorld, history: History) -> list[Any]:
    """Each site's ground, and a numbered pin on each of the best."""
    sites, ground = history[topics.SITES][-1], history[topics.SITE_GROUND][-1]
    if not (sites and ground):
        return []
    unit, stride = unit_of(scenario), len(ground) // _MOST_CELLS + 1
    cells, size = ground.stacked("x", "y", "z")[::stride], scenario.mapper.sites.cell_m
    feet, normals = (sites.stacked(*c)[:_SITES_PINNED] for c in ("xyz", ("nx", "ny", "nz")))
    pins = np.stack([feet, feet + 20.0 * unit * normals], axis=1)
    return [
        markers.cubes("ground", FRAME, cells, "#00c08b", size * stride**0.5),
        markers.segments("pins", FRAME, pins, "#ffffff", 0.7 * unit),
        *(
            markers.label(f"site {rank}", FRAME, place, str(rank), "#ffffff", 10.0 * unit)
            for rank, place in enumerate(feet + 27.0 * unit * normals, start=1)
        ),
    ]


DRAWINGS = (
    *asteroid.DRAWINGS,
    Drawing("grid", (topics.GRID,), _grid),
    Drawing("views", (topics.VIEWS,), _views),
    Drawing("paths", (topics.CANDIDATES,), _paths),
    Drawing("sites", (topics.SITES, topics.SITE_GROUND), _sites),
)
