"""What a drawing is made of. Lengths are in the view's frame, and `name` can be switched off."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose

Colour: TypeAlias = str
"""`#rrggbb` or `#rrggbbaa`."""

BACKGROUND, TEXT, BODY = "#0b0d14", "#ffffff", "#b9ad9c"
ESTIMATE, TRUTH, SCAN, FOUND = "#56b4e9", "#8f98ad", "#ffe22e", "#f08a24"
UNCERTAIN, GOOD, DOUBTFUL, FAULT = "#ff8ad8", "#2ecc71", "#f5a623", "#ff3b30"
HEIGHTS = ("#2748b8", "#1fa6a0", "#b4eea0")
_MOST_FACETS, _CELLS_ACROSS = 30_000, 80


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    colour: Colour


@dataclass(frozen=True, eq=False)
class Lines(Shape):
    """`pairs` is (n, 2, 3)."""

    pairs: Array
    width: float


@dataclass(frozen=True, eq=False)
class Dots(Shape):
    """`colours` has a row of red, green, blue and opacity for each, from 0 to 1."""

    points: Array
    size: float
    colours: Array | None = None
    square: bool = False


@dataclass(frozen=True, eq=False)
class Solid(Shape):
    """A box or an ellipsoid, of these whole widths."""

    pose: Pose
    widths: Array
    square: bool = False


@dataclass(frozen=True, eq=False)
class Label(Shape):
    position: Array
    text: str
    height: float


@dataclass(frozen=True, eq=False)
class Surface(Shape):
    mesh: Mesh
    pose: Pose = field(default_factory=Pose)


@dataclass(frozen=True, eq=False)
class Picture(Shape):
    """Rows of red, green and blue bytes, shown beside the scene."""

    pixels: np.ndarray


def rgba(colour: Colour) -> Array:
    return np.array([*bytes.fromhex(colour[1:]), 255][:4]) / 255


def ramp(values: Array, colours: tuple[Colour, ...]) -> Array:
    """From the first colour at a value of 0 to the last at 1."""
    stops, places = np.array([*map(rgba, colours)]), np.linspace(0, 1, len(colours))
    return np.column_stack([np.interp(values, places, channel) for channel in stops.T])


def line(name: str, colour: Colour, points: Array, width: float) -> Lines:
    return Lines(name, colour, np.stack([points[:-1], points[1:]], axis=1), width)


def box(name: str, colour: Colour, pose: Pose, size: float) -> Solid:
    return Solid(name, colour, pose, np.full(3, size), square=True)


def ellipsoid(name: str, colour: Colour, centre: Array, shape: Array) -> Solid:
    """The surface `(x - centre)ᵀ shape⁻¹ (x - centre) = 1`."""
    variances, axes = np.linalg.eigh(shape)
    axes[:, 0] *= np.linalg.det(axes)
    return Solid(name, colour, Pose(axes, centre), 2.0 * np.sqrt(variances.clip(min=1e-12)))


def axes(name: str, pose: Pose, alpha: str, length: float) -> list[Shape]:
    """Red, green and blue, with an opacity of two hexadecimal digits."""
    tips = zip("xyz", length * np.eye(3), ("#ff4040", "#40d040", "#4080ff"), strict=True)
    return [
        line(f"{name} {axis}", colour + alpha, pose.apply(np.outer([0, 1], tip)), length / 70)
        for axis, tip, colour in tips
    ]


def light(mesh: Mesh, scale: float = 1.0) -> Mesh:
    """With few enough facets to send. A body that has to be coarsened is scaled too."""
    if len(mesh.faces) <= _MOST_FACETS:
        return mesh
    mesh = mesh.coarsened(mesh.extent.max() / _CELLS_ACROSS)
    return Mesh(scale * mesh.vertices, mesh.faces)


def length_text(metres: float) -> str:
    size, unit = (1e3, "km") if metres >= 1e3 else (1.0, "m") if metres >= 0.1 else (1e-3, "mm")
    value = metres / size
    return (
        f"{value:,.0f} {unit}" if value >= 100 and math.isfinite(value) else f"{value:.2g} {unit}"
    )
