"""Which part of a match's error is its own, and which it shares with other matches."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.navigation.slam.back_end import Visit
from proxnav.navigation.slam.matches import Tie

_LEAST_OWN = 0.25
"""The share of a match's variance that is always its own, as from interpolation."""


class ScanNoise(NamedTuple):
    view: Array
    """The covariance by which a scan's own noise displaces its view, in every match alike."""
    repeats: dict[int, float]
    """For each of its ties, how many times the rest of the variance is counted. That comes from
    the ground, so its ties share half, and later passes all: together they count for π²/6."""


class MatchNoise:
    def __init__(self) -> None:
        self._keyframes: list[Array] = []
        self._measured = Counter[frozenset[int]]()

    def revise(self, visit: Visit) -> bool:
        """A keyframe that had no match takes its noise from its first. Returns whether any did."""
        bare = [
            old for old, tie in visit.ties.items() if tie.whole and not self._keyframes[old].any()
        ]
        for old in bare:
            tie = visit.ties[old]
            self._keyframes[old] += tie.scan_share * tie.measured.inverse().covariance
        return bool(bare)

    def add(self, visit: Visit) -> ScanNoise:
        view: Array = np.zeros((6, 6))
        if whole := [tie for tie in visit.ties.values() if tie.whole]:
            best = max(whole, key=lambda tie: tie.overlap)
            view = best.scan_share * best.measured.covariance
        if visit.anchor == len(self._keyframes):
            self._keyframes.append(view)
        pairs = {old: frozenset((old, visit.anchor)) for old in visit.ties}
        self._measured.update(pair for pair in pairs.values() if len(pair) == 2)
        passes = {old: max(self._measured[pair], 1) for old, pair in pairs.items()}
        return ScanNoise(
            view, {old: (1 + len(pairs)) / 2 * count**2 for old, count in passes.items()}
        )

    def whitener(self, scan: ScanNoise, old: int, tie: Tie) -> Array:
        """From a tie's σ to that of what is left once the noise of the two views is out."""
        carry = tie.whiten @ tie.measured.mean.inverse().adjoint()
        held = tie.whiten @ scan.view @ tie.whiten.T + carry @ self._keyframes[old] @ carry.T
        shares, axes = np.linalg.eigh(held)
        return axes.T / np.sqrt((1 - shares).clip(min=_LEAST_OWN) * scan.repeats[old])[:, None]
