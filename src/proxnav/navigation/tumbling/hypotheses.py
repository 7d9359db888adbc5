"""Which model the target is, and in which pose: all the answers that fit every scan so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.pose import Pose
from proxnav.registration.model_errors import ModelErrors
from proxnav.registration.model_fit import Calibration, ModelFit
from proxnav.registration.model_scan import ModelScan
from proxnav.registration.model_search import ModelSearch

LEAST_AGREEMENT = 0.75
"""Of a pose that is found with no guess."""
_CHANCE = 0.006
"""Two poses that are both right differ by up to this in agreement, through the pixels at edges."""
_MISLEADING, _KEPT = 0.5, 0.97
"""And by this share of the returns that lie on neither, as the body is not quite the model. The
worst scan is remembered, fading by the second number with each later one."""
_REFUTED, _MOST_A_SCAN = 0.04, 0.015
"""A pose is dropped once its shortfalls beyond chance add up to the first. One that has been
followed is not dropped for one poor fit."""
_MOST_KEPT, _MOSTLY, _TURNED_RAD = 8, 0.6, math.radians(30)


@dataclass(eq=False)
class Hypothesis:
    kind: int
    """The model's place among those that are looked for."""
    fit: ModelFit
    """To the last scan."""
    shortfall: float = 0.0


class Hypotheses:
    """The filter follows the first. The body is rigid, so each rival keeps its offset from that."""

    def __init__(self, searches: Sequence[ModelSearch], calibration: Calibration) -> None:
        self._searches, self._calibration = searches, calibration
        self._all: list[Hypothesis] = []
        self._errors: ModelErrors | None = None
        self._unexplained = 0.0

    def __len__(self) -> int:
        return sum(1 + len(self._searches[each.kind].symmetries) for each in self._all)

    @property
    def first(self) -> Hypothesis:
        return self._all[0]

    def shares(self) -> Array:
        """Of each model. They fall off with the shortfall, and are a ranking more than odds."""
        weights = np.zeros(len(self._searches))
        for each in self._all:
            weights[each.kind] = max(weights[each.kind], np.exp(-4 * each.shortfall / _REFUTED))
        return weights / (weights.sum() or 1.0)

    def adopt(self, fit: ModelFit) -> None:
        """A pose of the first model that is known to be the right one."""
        self._weigh([Hypothesis(0, fit)])

    def search(self, scan: ModelScan, afresh: bool, unlike: Pose | None = None) -> bool | None:
        """Whether the first is still the first, or `None` if nothing was found.

        Unless `afresh`, they have been fitted to this scan, and what is found joins them. With
        `unlike`, the best must be turned far from that pose, which no fault in the ranges would do.
        """
        found = [
            Hypothesis(kind, fit)
            for kind, search in enumerate(self._searches)
            for fit in search.find(scan, self._calibration)
            if fit.agreement >= LEAST_AGREEMENT
        ]
        found.sort(key=lambda each: -each.fit.agreement)
        if not found or (unlike and math.hypot(*found[0].fit.pose.minus(unlike)[3:]) < _TURNED_RAD):
            return None
        if afresh:
            return self._weigh(found)
        better = self.first.fit.agreement + _CHANCE
        return self._weigh(self._all + [each for each in found if each.fit.agreement > better])

    def follow(
        self, scan: ModelScan, guess: Pose, spread: Array, calibration: Calibration, least: float
    ) -> bool | None:
        """Fit a scan, from a guess of the first with its covariance and calibration.

        Returns whether that is still the first, or `None` if none has the `least` agreement.
        """
        moved = guess @ self.first.fit.pose.inverse()
        fits = [self._fitted(scan, self.first, guess, calibration, self._errors, spread)]
        for rival in self._all[1:]:
            fits.append(self._fitted(scan, rival, moved @ rival.fit.pose, self._calibration))
        if max(fit.agreement for fit in fits) < least:
            return None
        for each, fit in zip(self._all, fits, strict=True):
            each.fit = fit
        return self._weigh(self._all, _MOST_A_SCAN)

    def hold(self, scan: ModelScan, guess: Pose, calibration: Calibration) -> ModelFit | None:
        """The first's fit at its guess, if most of the scan bears that guess out.

        A motion that only a displaced part shows draws a free fit along, and leaves no residual.
        """
        model = self._searches[self.first.kind].model
        fit = model.fit(scan, guess, calibration, self._errors, steps=0)
        return fit if fit.quiet > _MOSTLY else None

    def confirm(self, fit: ModelFit) -> None:
        """The filter has used this fit of the first, so its residuals are the model's errors."""
        if self._errors and fit.patches:
            self._errors.learn(fit.patches)

    def spread(self) -> Array:
        """The mean square of every pose's offset from the first, as a covariance in its axes."""
        offsets = np.array(
            [
                (each.fit.pose @ turn).minus(self.first.fit.pose)
                for each in self._all
                for turn in (Pose(), *self._searches[each.kind].symmetries)
            ]
        )
        return offsets.T @ offsets / len(offsets)

    def _fitted(
        self,
        scan: ModelScan,
        last: Hypothesis,
        guess: Pose,
        calibration: Calibration,
        errors: ModelErrors | None = None,
        spread: Array | None = None,
    ) -> ModelFit:
        """A fit that is worse than the last may have had too poor a guess."""
        search = self._searches[last.kind]
        fit = search.model.fit(scan, guess, calibration, errors, spread)
        if fit.agreement > max(last.fit.agreement - 3 * _CHANCE, LEAST_AGREEMENT):
            return fit
        again = search.model.fit(scan, search.settle(scan, guess), calibration, errors)
        return again if again.agreement > fit.agreement + _CHANCE else fit

    def _weigh(self, fitted: list[Hypothesis], most: float = 1.0) -> bool:
        before, best = self._all[:1], max(each.fit.agreement for each in fitted)
        unexplained = 1 - max(each.fit.inliers for each in fitted)
        self._unexplained = max(unexplained, _KEPT * self._unexplained)
        chance = _CHANCE + _MISLEADING * self._unexplained
        for each in fitted:
            each.shortfall += min(max(best - each.fit.agreement - chance, 0.0), most)
        least = min(each.shortfall for each in fitted)
        for each in fitted:
            each.shortfall -= least
        alive = [each for each in fitted if each.shortfall < _REFUTED]
        if alive[0] is not fitted[0]:
            alive.sort(key=lambda each: each.shortfall)
        distinct = [
            pose
            for kind, search in enumerate(self._searches)
            for pose in search.distinct(each.fit.pose for each in alive if each.kind == kind)
        ]
        self._all = [each for each in alive if each.fit.pose in distinct][:_MOST_KEPT]
        if self._all[:1] == before:
            return True
        self._errors = ModelErrors(self._searches[self.first.kind].model.mesh.radius)
        return False
