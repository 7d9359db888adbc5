"""The poses of a known body that fit every scan so far. The filter follows the first."""

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.pose import Pose
from proxnav.registration.model_fit import ModelFit, ModelScan
from proxnav.registration.model_search import ModelSearch

LEAST_AGREEMENT = 0.88
_CHANCE = 0.006
"""Two poses that are both right differ by up to this in agreement, through the pixels at edges."""
_REFUTED = 0.04
"""A pose is dropped once its shortfalls beyond chance add up to this."""
_MOST_KEPT = 8


class Hypotheses:
    """The body is rigid, so each rival stays at a fixed offset from the first."""

    def __init__(self, search: ModelSearch, fits: list[ModelFit]) -> None:
        """From the fits of one scan, best first."""
        self._search, self._shortfalls = search, np.zeros(len(fits))
        self.first = fits[0]
        self._weigh(fits)

    def __len__(self) -> int:
        return len(self._offsets) * (1 + len(self._search.symmetries))

    def follow(self, scan: ModelScan, guess: Pose) -> bool | None:
        """Fit a scan, from a guess of the first. Whether that held, or `None` if none fits."""
        model, search = self._search.model, self._search
        fits = [model.fit(scan, guess @ offset) for offset in self._offsets]
        for index, fit in enumerate(fits):
            if fit.agreement < 1 - 3 * _CHANCE:
                again = model.fit(scan, search.settle(scan, guess @ self._offsets[index]))
                fits[index] = again if again.agreement > fit.agreement + _CHANCE else fit
        if max(fit.agreement for fit in fits) < LEAST_AGREEMENT:
            return None
        self._weigh(fits)
        return self.first is fits[0]

    def spread(self) -> Array:
        """The mean square of every pose's offset from the first, as a covariance in its axes."""
        turns = [Pose(), *self._search.symmetries]
        offsets = np.array([(o @ turn).minus(Pose()) for o in self._offsets for turn in turns])
        return offsets.T @ offsets / len(offsets)

    def _weigh(self, fits: list[ModelFit]) -> None:
        agreements = np.array([fit.agreement for fit in fits])
        shortfalls = self._shortfalls + (agreements.max() - agreements - _CHANCE).clip(min=0)
        shortfalls -= shortfalls.min()
        alive = [index for index in range(len(fits)) if shortfalls[index] < _REFUTED]
        if alive[0]:
            alive.sort(key=lambda index: shortfalls[index])
        distinct = self._search.distinct(fits[index].pose.mean for index in alive)[:_MOST_KEPT]
        alive = [index for index in alive if fits[index].pose.mean in distinct]
        self.first, self._shortfalls = fits[alive[0]], shortfalls[alive]
        self._offsets = [Pose(), *(distinct[0].inverse() @ pose for pose in distinct[1:])]
