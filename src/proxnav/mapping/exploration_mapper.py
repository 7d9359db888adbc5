"""The mapper node of a spacecraft that chooses where to fly."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.mapping.evidential_grid import EvidentialGrid
from proxnav.mapping.frontier import frontier
from proxnav.mapping.ground import Ground
from proxnav.mapping.landing_sites import Site, SiteSettings, find_sites
from proxnav.mapping.mapper import Mapper, MapperSettings
from proxnav.mapping.mass_spread import mass_spread
from proxnav.mapping.shape_model import ShapeModel, reconstruct
from proxnav.mapping.view_sphere import ViewSphere
from proxnav.messages import Cloud, Table, topics
from proxnav.onboard.model import OnboardModel, required
from proxnav.settings import Number, Positive, Whole

_SPACINGS_A_CELL = 4
_KEYFRAMES_BETWEEN_VIEWS, _STEPS_BETWEEN_VIEWS = 8, 20
_FEWEST_SPACINGS_A_LANDER = 2
"""A map with fewer along the lander's radius cannot vouch for the ground under it."""
_NOISE_SHARE = 0.6
"""Of the LIDAR's noise, in a map point's height: its spline keeps 0.8, and a slant of 40° 0.77."""
_VIEW_COLUMNS = "x y z information localisation reach xx xy xz yy yz zz"
_SHAPE_COLUMNS = "volume_m3 area_m2 seen_fraction"
_SITE_COLUMNS = "site x y z nx ny nz area_m2 clearance_m roughness_m slope_deg"

_Mass = Annotated[Number, Field(gt=0, lt=1)]


class ExplorationMapperSettings(MapperSettings):
    """The map, the evidential grid, and what is made of them."""

    cell_m: Positive | None = None
    """The size of the grid's cells. If unset, four times the first scan's point spacing."""
    occupied_mass: _Mass = 0.95
    """The belief that one scan gives to a cell that holds a return."""
    free_mass: _Mass = 0.8
    """The belief that one scan gives to a cell that a ray passes through."""
    view_subdivisions: Whole = Field(3, le=5)
    """The sphere of view points has 10 · 4ⁿ + 2 of them."""
    shape_cells: Whole = Field(128, ge=16, le=512)
    """How many facets of the shape model span the body's length, where the map is fine enough."""
    sites: SiteSettings = SiteSettings()


class ExplorationMapper(Mapper):
    """Also tells the planner what each view would gain, and ends with a shape and landing sites."""

    settings_type = ExplorationMapperSettings
    inputs = (*Mapper.inputs, topics.TARGET, topics.GRAVITY)
    outputs = (
        *(topics.MAP, topics.VIEWS, topics.GRID),
        *(topics.SHAPE, topics.SHAPE_SUMMARY, topics.SITES, topics.SITE_GROUND),
    )

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        radius = getattr(onboard.nodes.get("planner"), "view_radius_m", None)
        radius = radius or required(onboard.range_m, "a range to view from")
        self._datasheet = onboard.sensor("lidar", LidarSettings)
        fov = math.radians(self._datasheet.fov_deg)
        self._settings, self._sphere = settings, ViewSphere(radius, fov, settings.view_subdivisions)
        self._spin: Array | None = None
        self._gm: float | None = None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        if target := inbox.latest(topics.TARGET):
            self._spin = target.rate
        if gravity := inbox.latest(topics.GRAVITY):
            self._gm = gravity.columns["gm"][0]
        return super().step(stamp, inbox) | {topics.VIEWS: self._views(stamp)}

    def finish(self, stamp: int) -> Outbox:
        points, shape, sites = self._points(final=True), None, []
        if self._map and len(points):
            survey = points, self._map.seen_from(self._feed.poses), self._map.resolution_m
            if shape := reconstruct(*survey, self._settings.shape_cells):
                sites = self._sites(*survey, shape)
        return (
            self._maps(stamp, points) | _shape_messages(stamp, shape) | _site_tables(stamp, sites)
        )

    def _clear(self) -> None:
        super()._clear()
        self._grid: EvidentialGrid | None = None
        self._new_keyframes, self._steps_since_views = 0, _STEPS_BETWEEN_VIEWS

    def _add(self, stamp: int, returns: Array, spacing_m: float) -> None:
        super()._add(stamp, returns, spacing_m)
        if self._grid is None:
            settings = self._settings
            cell_m = settings.cell_m or _SPACINGS_A_CELL * spacing_m
            self._grid = EvidentialGrid(cell_m, settings.occupied_mass, settings.free_mass)
        self._grid.add(stamp, returns, self._feed.poses[stamp])
        self._new_keyframes += 1

    def _maps(self, stamp: int, points: Array) -> Outbox:
        rows = np.empty((0, 5))
        if self._grid:
            self._grid.follow(self._feed.poses)
            centres, unknown, size = frontier(self._grid, points)
            rows = np.column_stack([centres, unknown, np.full(len(unknown), size)])
        return super()._maps(stamp, points) | {
            topics.GRID: Table.from_rows(stamp, "target", "x y z unknown size", rows)
        }

    def _views(self, stamp: int) -> Table:
        self._steps_since_views += 1
        overdue = self._new_keyframes and self._steps_since_views >= _STEPS_BETWEEN_VIEWS
        if not (self._grid and (overdue or self._new_keyframes >= _KEYFRAMES_BETWEEN_VIEWS)):
            return Table.from_rows(stamp, "target", _VIEW_COLUMNS, [])
        self._new_keyframes = self._steps_since_views = 0
        self._grid.follow(self._feed.poses)
        points, positions = self._points(), self._sphere.positions
        reach = float(np.sqrt(np.einsum("ij,ij->i", points, points).max(initial=0)))
        body = np.tile([reach, *mass_spread(points)[np.triu_indices(3)]], (len(positions), 1))
        columns = positions, *self._sphere.gains(self._grid, reach), body
        return Table.from_rows(stamp, "target", _VIEW_COLUMNS, np.column_stack(columns))

    def _sites(
        self, points: Array, seen_from: Array, resolution_m: float, shape: ShapeModel
    ) -> list[Site]:
        limits = self._settings.sites
        if self._gm is None or self._spin is None:
            self.counts["no sites: μ or the spin never came"] += 1
            return []
        if limits.lander_radius_m < _FEWEST_SPACINGS_A_LANDER * resolution_m:
            self.counts["no sites: the map is too coarse for the lander"] += 1
            return []
        ground = Ground.of(points, seen_from, resolution_m, limits.lander_radius_m)
        noise = _NOISE_SHARE * math.hypot(
            self._datasheet.range_sigma_m, self._datasheet.fixed_pattern_sigma_m
        )
        return find_sites(ground.without_noise(noise), shape, self._gm, self._spin, limits)


def _shape_messages(stamp: int, shape: ShapeModel | None) -> Outbox:
    corners = shape.mesh.vertices[shape.mesh.faces.ravel()] if shape else np.empty((0, 3))
    summary = [shape.mesh.volume, shape.mesh.area, shape.seen_fraction] if shape else []
    return {
        topics.SHAPE: Cloud(stamp, "target", corners.astype(np.float32)),
        topics.SHAPE_SUMMARY: Table.from_rows(stamp, "target", _SHAPE_COLUMNS, summary),
    }


def _site_tables(stamp: int, sites: list[Site]) -> Outbox:
    ranked = list(enumerate(sites, start=1))
    rows = [
        [rank, *s.position, *s.normal, s.area_m2, s.clearance_m, s.roughness_m, s.slope_deg]
        for rank, s in ranked
    ]
    cells = [[rank, *cell] for rank, site in ranked for cell in site.cells.tolist()]
    return {
        topics.SITES: Table.from_rows(stamp, "target", _SITE_COLUMNS, rows),
        topics.SITE_GROUND: Table.from_rows(stamp, "target", "site x y z", cells),
    }
