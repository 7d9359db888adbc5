"""What the limbs' residuals say of the ground that is too fine for the nodes."""

from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array

_BORROWED_POINTS = 5.0
"""A node's roughness leans towards the whole body's, as if by so many points."""
_INDEPENDENT_POINTS = 10.0
"""The ground about a node is the same each time, so points past this many add ever less."""
_STRAY_MEDIANS = 6.0


@dataclass(frozen=True, eq=False)
class Ground:
    """For each node: how many limb points touch about it, and their mean square residual."""

    touches: Array
    variances: Array

    @classmethod
    def unseen(cls, nodes: int, roughness: float) -> "Ground":
        return cls(np.zeros(nodes), np.full(nodes, roughness**2))

    @property
    def crowding(self) -> Array:
        """The factor on a point's variance that allows for the others on the same ground."""
        return 1 + self.touches / _INDEPENDENT_POINTS


class Survey:
    """Gathers a `Ground`, image by image."""

    def __init__(self, nodes: int) -> None:
        self._touches, self._squares = np.zeros((2, nodes))
        self.points = 0

    def add(self, shares: Array, metres: Array) -> None:
        """`shares` has a row for each point, which splits it among the nodes."""
        size = np.abs(metres)
        self._touches += shares.sum(axis=0)
        self._squares += np.minimum(size, _STRAY_MEDIANS * np.median(size)) ** 2 @ shares
        self.points += len(metres)

    @property
    def residual(self) -> float:
        """The RMS, with strays cut short."""
        return float(np.sqrt(self._squares.sum() / self.points))

    def ground(self, least: float) -> Ground:
        squares = self._squares + _BORROWED_POINTS * self.residual**2
        variances = squares / (self._touches + _BORROWED_POINTS)
        return Ground(self._touches, variances.clip(min=least**2))
