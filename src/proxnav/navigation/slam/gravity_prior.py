"""What the mapped shape says of the gravity field and of the centre of mass.

The logarithm of the radius is a Gaussian process over the sphere. Shapes are drawn from it, given
the map, and filled with a density that varies. Unseen ground thus shows as covariance.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.physics.harmonics import surface_harmonics, terms

_SHAPE_DEGREE, _DRAWS = 10, 300
_KAULA = 0.5
"""A coefficient of the log radius has this σ over its degree squared. Degree 2 of Eros and of
Itokawa, two of the longest bodies known, lies near 1σ."""
_SIZE_SIGMA, _FINE_RELIEF = 0.5, 0.04
"""Of the log radius: degree 0, and what lies beyond the series."""
_CENTRED_SIGMA, _OFFSET_SIGMA = 0.04, 0.2
"""Of its degree 1: about the centre of mass, and about a place that may be anywhere within."""
_UNDRAWN = 0.7
"""Necks and overhangs are not drawn, so the draws tie the terms of a degree to each other more
closely than a body need. Each gets this share of their RMS σ as an error of its own."""
_FARTHEST = 0.6
"""Of the starting distance: how far ground that has not been seen may reach."""
_COMPANY, _LONELY = 3, 4.0
"""A stray must go this many times as far as most points, to find so many neighbours."""
_FALLING = 0.3
"""With no map: each degree's coefficients over those of the last, as at three body radii."""


@dataclass(frozen=True, eq=False)
class GravityPrior:
    """Of the harmonics from degree 2 on, referred to the starting distance."""

    mean: Array
    covariance: Array
    omitted: float
    """The σ on each axis of the higher degrees, as a share of gravity at that distance."""
    centre: tuple[Array, Array] | None = None
    """The centre of mass in the map's frame, and its covariance."""

    @classmethod
    def unseen(cls, settings: SlamSettings) -> "GravityPrior":
        degrees = terms(settings.gravity_degree + 1)[0][4:]
        second = settings.gravity_error_fraction / _pull(np.ones(5), degrees[:5])
        sigmas, kept = second * _FALLING ** (degrees - 2), degrees <= settings.gravity_degree
        covariance = np.diag(sigmas[kept] ** 2)
        return cls(np.zeros(kept.sum()), covariance, _pull(sigmas[~kept], degrees[~kept]))

    @classmethod
    def of_map(
        cls, points: Array, origin_sigma_m: float, reference_m: float, settings: SlamSettings
    ) -> "GravityPrior":
        """`origin_sigma_m` is how well the map's origin is known to be the centre of mass."""
        directions, functions, degrees = _sphere()
        random, points = np.random.default_rng(0), _without_strays(points)
        lumps = random.standard_normal((_DRAWS, len(degrees))) * (degrees > 0) / (1 + degrees) ** 2
        lumps = lumps @ functions.T
        densities = np.exp(settings.density_sigma_fraction * lumps / lumps.std())
        # A dense core, or a light one, scales every moment alike.
        cores = 1 + settings.density_sigma_fraction / 2 * random.standard_normal((_DRAWS, 1))
        farthest = np.linalg.norm(points, axis=1).max(initial=_FARTHEST * reference_m)

        def bodies(middle: Array, offset_sigma: float) -> tuple[Array, Array, Array]:
            radii = _drawn_radii(points - middle, offset_sigma, random).clip(max=farthest)
            masses = densities * radii**3
            masses /= masses.sum(axis=1, keepdims=True)
            return radii, masses, middle + 0.75 * masses * radii @ directions

        # The centre must owe nothing to the origin, which it is to correct. The moments may.
        centres = bodies(np.zeros(3), _OFFSET_SIGMA)[2]
        offset_sigma = _CENTRED_SIGMA + origin_sigma_m / np.linalg.norm(points, axis=1).mean()
        radii, masses, _ = bodies(bodies(np.zeros(3), offset_sigma)[2].mean(axis=0), offset_sigma)
        draws, top = np.zeros((_DRAWS, len(degrees))), settings.gravity_degree
        for n in range(2, top + 3):
            moments = masses * (radii / reference_m) ** n @ functions[:, degrees == n]
            draws[:, degrees == n] = cores * 3 / (n + 3) * moments / (2 * n + 1)
        kept, beyond = draws[:, (degrees >= 2) & (degrees <= top)], degrees > top
        omitted = _pull(np.sqrt(np.mean(draws[:, beyond] ** 2, axis=0)), degrees[beyond])
        centre = centres.mean(axis=0), _spread(centres, np.ones(3))
        return cls(kept.mean(axis=0), _spread(kept, degrees[4 : (top + 1) ** 2]), omitted, centre)


def _without_strays(points: Array) -> Array:
    """One return that is far from the rest would pass for a sure sight of ground not yet seen."""
    gaps = cKDTree(points).query(points, [_COMPANY + 1])[0][:, 0]
    return points[gaps <= _LONELY * np.median(gaps)]


def _spread(draws: Array, degrees: Array) -> Array:
    """Their covariance, with what a shape that no draw resembles may add to each degree."""
    covariance, alike = np.cov(draws.T), degrees[:, None] == degrees
    return covariance + _UNDRAWN**2 * np.diag(alike @ covariance.diagonal() / alike.sum(axis=1))


def _pull(sizes: Array, degrees: np.ndarray) -> float:
    """The RMS on each axis of what these coefficients add to gravity, as a share of it."""
    return math.sqrt(sizes**2 @ ((degrees + 1) * (2 * degrees + 1)) / 3)


def _drawn_radii(points: Array, offset_sigma: float, random: np.random.Generator) -> Array:
    """A row a shape, and a column a direction."""
    (directions, functions, degrees), bins = _sphere(), len(_sphere()[0])
    nearest, logs = (points @ directions.T).argmax(axis=1), np.log(np.linalg.norm(points, axis=1))
    counts = np.bincount(nearest, minlength=bins)
    seen = counts > 0
    mean, square = (np.bincount(nearest, x, bins)[seen] / counts[seen] for x in (logs, logs**2))
    # Where the body is not star-shaped, one direction holds several radii.
    weighted = functions[seen].T / (_FINE_RELIEF**2 + square - mean**2)
    sigmas = np.select(
        [degrees == 0, degrees == 1],
        [_SIZE_SIGMA, offset_sigma],
        _KAULA / degrees.clip(min=1) ** 2,
    )
    covariance = np.linalg.inv(weighted @ functions[seen] + np.diag(sigmas**-2.0))
    fitted, root = covariance @ weighted @ (mean - mean.mean()), np.linalg.cholesky(covariance)
    coefficients = fitted + random.standard_normal((_DRAWS, len(degrees))) @ root.T
    return np.exp(mean.mean() + coefficients @ functions.T)


@cache
def _sphere() -> tuple[Array, Array, np.ndarray]:
    """Directions of equal area, on a Fibonacci spiral; the harmonics there; and their degrees."""
    steps = np.arange(800) + 0.5
    z, longitude = 1 - 2 * steps / len(steps), math.pi * (1 + 5**0.5) * steps
    ring = np.sqrt(1 - z**2)
    directions = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), z])
    return directions, surface_harmonics(directions, _SHAPE_DEGREE), terms(_SHAPE_DEGREE)[0]
