"""Innovations set against their own recent size, where no model says how large they should be."""

import statistics
from collections import deque

_RECENT, _FEWEST = 9, 5


class RecentScale:
    """A median, so that a burst does not become the norm until it has lasted."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self._sizes: deque[float] = deque(maxlen=_RECENT)

    def ratio(self, size: float) -> float:
        """Of this squared miss to the usual one, or to `floor` if more. It is 0 to begin with."""
        usual = statistics.median(self._sizes) if len(self._sizes) >= _FEWEST else float("inf")
        self._sizes.append(size)
        return size / max(usual, self._floor)
