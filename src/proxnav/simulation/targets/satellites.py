"""Satellites as meshes: generated from a seed, or read from a file."""

from collections.abc import Callable
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.formats.mesh_io import load_surface
from proxnav.formats.units import Units
from proxnav.geometry import so3
from proxnav.geometry.icosphere import hull
from proxnav.geometry.mesh import Mesh

CLASSES = tuple(map("_".join, product(("one", "two"), ("dish", "telescopes"), ("engine", "tanks"))))
"""Alike but for the number of wings, the payload at one end, and what is at the other."""
STRANGERS = ("one_mast_engine", "two_mast_tanks", "two_dish_capsule", "one_telescopes_capsule")
"""Each is one of those, but for one end."""
_SHADE_M = 0.8
"""A sunshade runs on past each end of the bus, and hides it from the side."""

_Size = Callable[[float], float]
"""From a class's dimension to one member's."""


def satellite_of(path: Path | None, units: Units, seed: int, wing_rad: float = 0.0) -> Mesh:
    """The mesh in a file, or with no file a generated one. Each is made once a process."""
    if path is None:
        return generate_satellite(seed, wing_rad)
    return _loaded(path, units, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=4)
def _loaded(path: Path, units: Units, _changed: int) -> Mesh:
    return load_surface(path, units)


@lru_cache(maxsize=4)
def generate_satellite(seed: int, wing_rad: float = 0.0) -> Mesh:
    """A bus with two unequal wings, a dish and a boom: about 9 m across, with no symmetry."""
    random = np.random.default_rng([seed, 0x5A7])

    def size(metres: float) -> float:
        return metres * random.uniform(0.9, 1.1)

    parts = [_box(size(2.4), size(1.8), size(2.0)), _dish(size), _boom(size)]
    parts += [_wing(size(3.4), size(1.6), 1, 0.4), _wing(size(2.4), size(1.6), -1, -0.3)]
    return _assembled(parts, 3, wing_rad)


def generate_member(kind: str, seed: int, wing_rad: float = 0.0) -> Mesh:
    """One of `CLASSES` or `STRANGERS`. Each of its dimensions is within 8% of the class's."""
    random = np.random.default_rng([seed, *kind.encode()])

    def size(metres: float) -> float:
        return metres * random.uniform(0.92, 1.08)

    (wings, *ends), (length, width, height) = kind.split("_"), (size(2.4), size(3.0), size(2.8))
    wing = _box(size(1.5), size(2.6), 0.06)
    wing[:, 1] += width / 2 - wing[:, 1].min()
    parts = [_box(length, width, height), wing] + ([wing * [1, -1, 1]] if wings == "two" else [])
    shaded = length + 2 * size(_SHADE_M)
    for side, end in zip((1, -1), ends, strict=True):
        parts += [side * (part + np.array([length / 2, 0, 0])) for part in _end(end, size)]
        parts.append(_box(shaded, 0.04, height) + np.array([0, side * width / 2, 0]))
        parts.append(_box(shaded, width, 0.04) + np.array([0, 0, side * height / 2]))
    return _assembled(parts, 1, wing_rad)


def _end(name: str, size: _Size) -> list[Array]:
    """What stands on an end of the bus, which is the plane x = 0."""
    sides = np.array([[0, -0.8, 0], [0, 0.8, 0]])
    match name:
        case "dish":
            return [_drum(size(0.7), 0.3, size(1.2))]
        case "telescopes":
            return [_drum(0.7, 0.45, 0.45) * [size(1), *2 * [size(1)]] + side for side in sides]
        case "engine":
            return [_drum(size(0.7), 0.3, size(0.6))]
        case "tanks":
            return [_box(size(1.4), size(2.4), size(0.8)) + side[[0, 2, 1]] for side in sides]
        case "mast":
            return [_drum(size(2.0), 0.25, 0.25), _box(0.1, size(2.4), 0.8) + np.array([2, 0, 0])]
    return [_drum(size(1.6), size(1.3), 0.5)]


def _box(*sides: float) -> Array:
    return np.array(np.meshgrid(*[[-side / 2, side / 2] for side in sides])).reshape(3, -1).T


def _drum(length: float, near_radius: float, far_radius: float, sides: int = 16) -> Array:
    """Along x, from the origin."""
    angles = np.arange(sides) * 2 * np.pi / sides
    ring = np.column_stack([np.zeros(sides), np.cos(angles), np.sin(angles)])
    return np.vstack([near_radius * ring, far_radius * ring + [length, 0, 0]])


def _wing(length: float, width: float, side: int, tilt: float) -> Array:
    panel = _box(width, length, 0.06) + np.array([0, side * (0.85 + length / 2), 0])
    return panel @ so3.exp(np.array([0.0, tilt, 0.0])).T


def _dish(size: _Size) -> Array:
    return _drum(size(0.7), 0.15, size(0.9)) + np.array([1.05, 0, 0.3])


def _boom(size: _Size) -> Array:
    return _drum(size(2.2), 0.12, 0.12, 8)[:, [1, 2, 0]] + np.array([-0.7, 0.4, 0.85])


def with_appendage_turned(mesh: Mesh, box: Array, angle: float) -> Mesh:
    """What lies in a box, given by its lowest and highest corner, turns about its longest axis."""
    inside = ((box[0] <= mesh.vertices) & (mesh.vertices <= box[1])).all(axis=1)
    vertices = mesh.vertices.copy()
    if not inside.any():
        raise InputError("target.appendage_box_m holds no vertex of the target. Check its corners.")
    turn, centre = so3.exp(angle * np.eye(3)[np.argmax(box[1] - box[0])]), box.mean(axis=0)
    vertices[inside] = centre + (vertices[inside] - centre) @ turn.T
    return Mesh(vertices, mesh.faces)


def _assembled(parts: list[Array], wing: int, angle: float) -> Mesh:
    """Centred as it was built. Then one wing turns about its length, as on a solar array drive."""
    mesh, first = _joined(parts).centred_on_surface(), sum(map(len, parts[:wing]))
    if angle:
        corners = mesh.vertices[first : first + len(parts[wing])]
        centre = corners.mean(axis=0)
        corners[:] = centre + (corners - centre) @ so3.exp(np.array([0.0, angle, 0.0])).T
    return mesh


def _joined(parts: list[Array]) -> Mesh:
    """The convex hull of each part, wound outwards. Parts may overlap."""
    firsts = np.cumsum([0, *map(len, parts)])
    faces = [first + hull(part).faces for first, part in zip(firsts, parts, strict=False)]
    return Mesh(np.vstack(parts), np.vstack(faces))
