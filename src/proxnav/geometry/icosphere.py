"""Simple meshes: a sphere of evenly spread directions, a convex hull and a tube."""

import numpy as np
from scipy.spatial import ConvexHull

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh


def icosphere(subdivisions: int) -> Mesh:
    """A unit sphere of 10 · 4ⁿ + 2 vertices: an icosahedron with each edge halved n times."""
    golden = (1 + np.sqrt(5)) / 2
    rectangle = np.array([[0, y, z] for y in (-1, 1) for z in (-golden, golden)])
    vertices = np.concatenate([np.roll(rectangle, shift, axis=1) for shift in range(3)])
    vertices /= np.hypot(1, golden)
    for _ in range(subdivisions):
        faces = np.sort(ConvexHull(vertices).simplices, axis=1)
        edges = np.unique(faces[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=0)
        middles = vertices[edges].sum(axis=1)
        vertices = np.concatenate([vertices, middles / np.linalg.norm(middles, axis=1)[:, None]])
    return hull(vertices)


def spiral(count: int) -> Array:
    """Any number of unit vectors, on Fibonacci's lattice."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def hull(points: Array) -> Mesh:
    """The convex hull, wound outwards. It keeps every point, in order."""
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces] - points.mean(axis=0)) < 0
    return Mesh(points, np.where(inward[:, None], faces[:, ::-1], faces))


def tube(start: Array, end: Array, radius: float, sides: int = 24) -> Mesh:
    """An open cylinder."""
    angles, near = np.arange(sides) * 2 * np.pi / sides, np.arange(sides)
    ring = radius * np.column_stack([np.zeros(sides), np.cos(angles), np.sin(angles)])
    ring, after = ring @ so3.between(np.eye(3)[0], end - start).T, (near + 1) % sides
    faces = np.hstack([[near, after, after + sides], [near, after + sides, near + sides]])
    return Mesh(np.vstack([start + ring, end + ring]), faces.T)
