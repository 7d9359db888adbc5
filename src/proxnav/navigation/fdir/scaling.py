"""Innovations set against their own recent size, where no model says how large they should be."""

import statistics
from collections import deque

_RECENT, _FEWEST = 9, 5
_USUAL_NIS = 2.0
"""A little under the median of χ² with three degrees, since a median of so few may be low."""


class RecentScale:
    """A median, so that a burst does not become the norm until it has lasted."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self._sizes: deque[float] = deque(maxlen=_RECENT)

    def nis(self, size: float) -> float:
        """Of three degrees, from a squared miss. The usual one is at least `floor`."""
        usual = statistics.median(self._sizes) if len(self._sizes) >= _FEWEST else float("inf")
        self._sizes.append(size)
        return _USUAL_NIS * size / max(usual, self._floor)
