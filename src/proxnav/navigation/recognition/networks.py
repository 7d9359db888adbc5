"""Sensorimotor features (view, move, view), and the Bayesian networks BN1 to BN4 on them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.navigation.recognition.neighbours import entropy_bits

Network = Literal["bn1", "bn2", "bn3", "bn4"]
_STEP = math.pi / 4
MOVES = 33
_BORROWED_FEATURES = 120.0


def moves(axes: Array, measurements: Array) -> Indices:
    """From a view with these axes to lines of sight: how far, and which way from its long side."""
    x, y, z = np.moveaxis(measurements @ axes, -1, 0)
    ring = np.rint(np.arccos(x.clip(-1, 1)) / _STEP).astype(int)
    return np.asarray(
        8 * ring + (ring % 4 > 0) * (np.rint(np.arctan2(z, y) / _STEP).astype(int) % 8)
    )


@dataclass(frozen=True, eq=False)
class Features:
    """Every pair of a member's views is a feature, so the views are kept and not the counts."""

    words: Indices
    """By class, member and view."""
    axes: Array
    size: Array
    """How many words there are."""

    @cached_property
    def first(self) -> Array:
        """P(s | y), a row a class."""
        counts = np.array([np.bincount(w.ravel(), minlength=int(self.size)) for w in self.words])
        smoothed = counts + 0.02 * counts.mean(axis=0) + 0.01
        return np.asarray(smoothed / smoothed.sum(axis=1, keepdims=True))

    def following(self, word: int, network: Network) -> Array:
        """P(s′ | s, m, y) as the network has it, by class, move and next word.

        BN1 leaves out s and m, and BN2 leaves out m. BN3 takes m to be independent of s, so it
        divides a feature's count by the product of their counts, and BN4 by that of the pair.
        Where the papers add one to each count, a thin row here leans on all classes together.
        """
        shape = len(self.words), MOVES, int(self.size)
        if network == "bn1":
            return np.broadcast_to(self.first[:, None], shape)
        kind, member, view = np.nonzero(self.words == word)
        made = moves(self.axes[kind, member, view], self.axes[kind, member, ..., 0])
        cells = np.ravel_multi_index((kind[:, None], made, self.words[kind, member]), shape)
        counts = np.bincount(cells.ravel(), minlength=math.prod(shape)).reshape(shape)
        if network == "bn2":
            counts = counts.sum(axis=1, keepdims=True)
        common = self.first.mean(axis=0)
        leaning = (counts.sum(axis=0) + common) * (self.first / common)[:, None]
        leaning *= _BORROWED_FEATURES / leaning.sum(axis=2, keepdims=True)
        totals = counts.sum(axis=2, keepdims=True)
        if network == "bn3":
            totals = totals.sum(axis=1, keepdims=True) * totals.sum(axis=0) / max(totals.sum(), 1)
        return np.broadcast_to((counts + leaning) / (totals + _BORROWED_FEATURES), shape)


def information(belief: Array, following: Array) -> Array:
    """For each move, the bits that the next word should give of the class (equation 9)."""
    following = following / following.sum(axis=2, keepdims=True)
    return entropy_bits(np.tensordot(belief, following, 1)) - belief @ entropy_bits(following)
