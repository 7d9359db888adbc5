"""Drawing flaws. Only the simulator holds a draw, and each has a random stream of its own."""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.component import random_stream

_WAVES = 48
LEAST_FACTOR = 0.1
"""Keeps a positive value positive, whatever its drawn error."""


@dataclass(frozen=True)
class Flaws:
    """Those of one part. Turning one on changes neither another's draw nor any noise."""

    seed: int
    part: str

    def stream(self, flaw: str) -> np.random.Generator:
        return random_stream(self.seed, f"flaws.{self.part}.{flaw}")

    def draw(self, flaw: str, sigmas: Array) -> Array:
        return sigmas * self.stream(flaw).standard_normal(sigmas.shape)

    def factor(self, flaw: str, sigma_fraction: float) -> float:
        """One, give or take this share, and always positive."""
        return max(1 + sigma_fraction * self.stream(flaw).standard_normal(), LEAST_FACTOR)


class RandomField:
    """A smooth function of place, of zero mean and unit variance: a sum of plane waves."""

    def __init__(self, random: np.random.Generator, wavelength_m: float) -> None:
        self._waves = random.normal(0.0, math.tau / wavelength_m / math.sqrt(3), (3, _WAVES))
        self._phases = random.uniform(0.0, math.tau, _WAVES)

    def at(self, points: Array) -> Array:
        angles = (points @ self._waves + self._phases).astype(np.float32)
        return math.sqrt(2 / _WAVES) * np.cos(angles).sum(axis=1, dtype=float)
