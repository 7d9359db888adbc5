"""Where a series of stamps has gaps, across which nothing is interpolated."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_STEPS_A_GAP, _NEIGHBOURS = 2.5, 5
"""One lost row is bridged, and two are not."""


def gaps(stamps: np.ndarray) -> np.ndarray:
    """Whether each step is much longer than is usual both before it and after it.

    So a change of rate is no gap. The stamps must rise.
    """
    steps = np.diff(stamps).astype(float)
    if len(steps) < 2:
        return np.zeros(len(steps), bool)
    windows = sliding_window_view(np.pad(steps, _NEIGHBOURS, constant_values=np.inf), _NEIGHBOURS)
    counts = np.isfinite(windows).sum(axis=1)
    medians = np.sort(windows, axis=1)[np.arange(len(windows)), (counts - 1).clip(min=0) // 2]
    medians[counts == 0] = 0
    return steps > _STEPS_A_GAP * np.maximum(medians[: len(steps)], medians[-len(steps) :])


def runs(broken: np.ndarray) -> list[np.ndarray]:
    """The rows between breaks, given for each step whether it is one."""
    return np.split(np.arange(len(broken) + 1), np.flatnonzero(broken) + 1)
