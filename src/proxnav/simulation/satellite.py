"""Satellites as meshes: generated from a seed, or read from a file."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.icosphere import hull
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_io import load_surface

_Size = Callable[[float], float]
"""From a class's dimension to one member's."""


def satellite_of(path: Path | None, units: Literal["m", "km"], seed: int) -> Mesh:
    """The mesh in a file, or with no file a generated one. Each is made once a process."""
    if path is None:
        return generate_satellite(seed)
    return _loaded(path, units, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=4)
def _loaded(path: Path, units: Literal["m", "km"], _changed: int) -> Mesh:
    return load_surface(path, units)


@lru_cache(maxsize=4)
def generate_satellite(seed: int) -> Mesh:
    """A bus with two unequal wings, a dish and a boom: about 9 m across, with no symmetry."""
    random = np.random.default_rng([seed, 0x5A7])

    def size(metres: float) -> float:
        return metres * random.uniform(0.9, 1.1)

    parts = [_box(size(2.4), size(1.8), size(2.0)), _dish(size), _boom(size)]
    parts += [_wing(size(3.4), size(1.6), 1, 0.4), _wing(size(2.4), size(1.6), -1, -0.3)]
    return _joined(parts).centred_on_surface()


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


def _joined(parts: list[Array]) -> Mesh:
    """The convex hull of each part, wound outwards. Parts may overlap."""
    firsts = np.cumsum([0, *map(len, parts)])
    faces = [first + hull(part).faces for first, part in zip(firsts, parts, strict=False)]
    return Mesh(np.vstack(parts), np.vstack(faces))
