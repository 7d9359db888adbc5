"""Shapes given as latitude, longitude and radius."""

import re
import warnings
from pathlib import Path

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.errors import InputError, InputWarning
from proxnav.formats.number_tables import finite_columns, width
from proxnav.formats.polygons import check_facet_count, grid_facets
from proxnav.formats.text_rows import CUT_SHORT, Rows
from proxnav.geometry.mesh import Mesh

_ORDERS = ((0, 1, 2), (1, 0, 2), (1, 2, 0), (2, 1, 0))
"""The columns of latitude, longitude and radius: the angles either way, before or after it."""
_SENSE = re.compile(
    r"longitude_direction\W+(east|west)|\b(east|west)(?:ern|ward)?[ _]+lon"
    r"|\b(?:positive|increas\w+)\s+(?:to(?:wards?)?\s+the\s+)?(east|west)"
    r"|\blon(?:gitude)?s?[ _(\[]+(?:(?:deg\w*|°)[ _]*)?(east|west|[ew]\b)",
    re.IGNORECASE,
)
_MOST_DISAGREEMENT = 0.1
"""Between the radii that a table gives one place, as at a pole or on the seam."""


def spherical_columns(table: Array) -> Array | None:
    """Latitude, longitude and radius, if three columns can be those of most of a globe.

    The x, y and z of a body about its origin cannot, as each takes both signs.
    """
    low, high = table.min(axis=0), table.max(axis=0)
    for latitude, longitude, radius in _ORDERS:
        if (
            -90 <= low[latitude] <= -30
            and 30 <= high[latitude] <= 90
            and -360 <= low[longitude] < high[longitude] - 180 <= 180
            and low[radius] > 0
        ):
            return table[:, [latitude, longitude, radius]]
    return None


def cartesian(path: Path, spherical: Array, faces: Indices, notes: str) -> Mesh:
    """Longitude runs east, unless `notes`, the table's titles and labels, say west."""
    senses = {"".join(found).lower()[0] for found in _SENSE.findall(notes)}
    if len(senses) != 1:
        warnings.warn(
            f"{path}: its longitudes are taken to run east. If they run west, the body is "
            "mirrored. Say which in a first line: `# east longitude` or `# west longitude`.",
            InputWarning,
            stacklevel=2,
        )
    latitude, longitude = np.radians(spherical[:, 0]), np.radians(spherical[:, 1] % 360)
    across = np.where(np.abs(spherical[:, 0]) == 90, 0.0, np.cos(latitude))
    rays = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    vertices = spherical[:, 2:] * np.column_stack(rays)
    if senses == {"w"}:
        return Mesh(vertices * [1, -1, 1], faces[:, ::-1])
    return Mesh(vertices, faces)


def parse_radius_grid(rows: Rows, notes: str) -> Mesh:
    """The closed mesh through a grid's nodes, in any order. Further columns are ignored."""
    check_facet_count(rows.path, 2 * len(rows))
    table = finite_columns(rows, (0, 1, 2))
    if width(rows) > 3 and (np.diff(table[:, 0]) == 1).all():  # The rows are numbered.
        table = finite_columns(rows, (1, 2, 3))
    spherical = spherical_columns(table)
    if spherical is None:
        raise rows.error(
            0,
            "with no counts above it, the table should be a grid of radii, all positive, with "
            f"latitudes from -90° to 90° and longitudes all round. It is not. {CUT_SHORT}",
        )
    latitude, longitude, radius = spherical.T
    inner = np.abs(latitude) < 90
    parallels, parallel = np.unique(latitude[inner], return_inverse=True)
    meridians, meridian = np.unique((longitude[inner] % 360).round(6), return_inverse=True)
    count = len(parallels) * len(meridians)
    node = np.where(latitude < 0, count, count + 1)  # The poles come last.
    node[inner] = parallel * len(meridians) + meridian
    poles = len(np.unique(node[~inner]))
    _check_cover(rows.path, parallels, meridians, len(np.unique(node[inner])), poles)

    radii = np.bincount(node, radius) / np.bincount(node)
    agrees = np.abs(radius - radii[node]) <= _MOST_DISAGREEMENT / 2 * radii[node]
    rows.require(agrees, "gives a place another radius than a second row does. Mend one.")
    if not poles:
        radii = np.append(radii, radii.reshape(len(parallels), -1)[[0, -1]].mean(axis=1))

    places = np.dstack(np.meshgrid(parallels, meridians, indexing="ij")).reshape(-1, 2)
    places = np.vstack([places, [[-90, 0], [90, 0]]])
    numbers = np.pad(np.arange(count).reshape(len(parallels), -1), [(0, 0), (0, 1)], "wrap")
    numbers = np.pad(numbers, [(1, 1), (0, 0)], constant_values=[(count, count + 1), (0, 0)])
    facets = grid_facets(numbers.T)
    facets = facets[(facets != np.roll(facets, 1, axis=1)).all(axis=1)]
    return cartesian(rows.path, np.column_stack([places, radii]), facets, notes)


def _check_cover(path: Path, parallels: Array, meridians: Array, nodes: int, poles: int) -> None:
    """Refuse a grid with a gap, which facets would bridge unseen."""
    steps, turns = np.diff([-90, *parallels, 90]), np.diff([*meridians, *meridians[:1] + 360])
    if nodes < len(parallels) * len(meridians):
        lack = f"has only {nodes:,} of its {len(parallels):,} × {len(meridians):,} nodes"
    elif len(turns) < 3 or turns.max() > 1.9 * np.median(turns):
        lack = "leaves out some longitudes"
    elif poles == 1 or steps.max() > 1.9 * np.median(steps[1:-1] if len(steps) > 2 else steps):
        lack = "leaves out some latitudes"
    elif abs(steps[0] - steps[-1]) > steps.max() / 2:
        lack = "comes nearer to one pole than to the other"
    else:
        return
    raise InputError(f"{path}: its grid of radii {lack}. {CUT_SHORT}")
