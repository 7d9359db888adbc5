"""A GM-PHD map for each observer: births, a detection probability that follows the view, memory."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from proxnav.arrays import Array, Indices
from proxnav.filters import phd
from proxnav.navigation.rfs.association import is_tracked, joint_pairs, steering
from proxnav.navigation.rfs.sensing import Frame, Viewpoints, born, view_of

CONFIRMED, _MOST_SUPPORT, _USEFUL, _UNCERTAINTY = 8.0, 30.0, 3.0, 0.3
"""Log odds: of a feature on the map, of the surest, of one fit to steer by, and lost each frame by
one that is not on the map."""
_NEW_FEATURES = 0.1
"""Expected in each frame."""
_FADING = 0.75
"""Each miss in a row makes it likelier, by this factor, that the feature has gone out of sight."""
_RETURNING = (-0.3, 0.1, 0.6), (0.02, 0.3, 0.4)
"""By how squarely it faces the sensor, the chance that a feature long missed is in sight."""
_FACING = 0.2
"""A feature that faces the sensor more squarely than this is not about to go out of sight."""
_MOVED_SIGMAS = 7.0
"""Where clutter may persist, a component counts only once its readings have moved this far."""
_SLIDE = 1.5
"""In units of `Frame.lean`, over a radian of the view. Chosen on generated satellites."""
_MERGE_GATE, _MOST_COMPONENTS = 14.0, 400


class Evidence(NamedTuple):
    """What a frame says of each observer."""

    log_likelihoods: Array
    information: Array
    """[G, innovation]ᵀ S⁻¹ [G, innovation], summed over the associations that were drawn."""
    used: Indices
    """Their number."""


class FeatureMaps:
    """With one observer whose spread is zero, it is a mapper on known poses.

    Without `memory` it is the thesis's: every feature is expected in every frame, so one that goes
    out of sight is soon forgotten.
    """

    def __init__(
        self, count: int, links: int, memory: bool, prior: Array, prior_sigma: float
    ) -> None:
        self._count, self._memory = count, memory
        self._sight: Array | None = None
        self._prior = phd.components(count * len(prior), links)
        self._prior["owner"] = np.arange(count).repeat(len(prior))
        self._prior["mean"] = np.tile(prior, (count, 1))
        self._prior["covariance"], self._prior["misses"] = prior_sigma**2 * np.eye(3), 10
        self._prior["weight"], self._prior["support"] = _NEW_FEATURES, 2 * CONFIRMED
        self._prior["first"] = np.nan
        self.parts = self._prior[: len(self._prior) * memory].copy()

    def update(
        self, observers: Viewpoints, spreads: Array, frame: Frame, random: np.random.Generator
    ) -> Evidence:
        """One step of the PHD filter. Births come last, so that no reading is used twice."""
        maps, noise = self._predicted(), np.diag(frame.sigmas**2)
        if frame.lean:
            self._slide(maps, observers.position[0], frame.lean)
        view, facing = view_of(maps, observers, frame)
        inside = view.detection
        in_sight = inside * _FADING ** maps["misses"] if self._memory else 1.0
        returning = inside * np.interp(facing, *_RETURNING)
        chance = frame.detection * np.maximum(in_sight, returning)
        view = view._replace(detection=inside * chance)
        pairs = joint_pairs(maps, view, spreads, frame)
        likelihoods = phd.log_likelihoods(maps, view._replace(detection=chance), pairs)

        birth = _NEW_FEATURES / (_NEW_FEATURES + max(frame.false_count, 1.0))
        pairs = pairs.where(pairs.share > birth / 2)
        hits, whitened = phd.detected(maps, view, pairs, frame.readings, noise)
        steers = steering(maps, pairs, hits["support"] > _USEFUL, frame, random)
        owners = hits["owner"][steers]
        information = phd.grams(owners, whitened[steers], self._count)
        evidence = Evidence(likelihoods, information, np.bincount(owners, minlength=self._count))

        _credit(hits, pairs, frame)
        maps["weight"] *= 1 - chance
        if self._memory:
            _charge(maps, pairs, frame.detection * np.maximum(in_sight, 0.1 * (facing > 0.6)))
            maps["misses"] += inside
        everything = phd.joined(maps, hits, _births(observers, frame, pairs, birth))
        self.parts = phd.reduced(everything, birth / 2, _MERGE_GATE, _MOST_COMPONENTS)
        return evidence

    def expected_detections(
        self, owner: int, observers: Viewpoints, spreads: Array, frame: Frame
    ) -> tuple[int, int]:
        """How many of a map's features were last seen and face the sensor; how many are found."""
        mine = self.features(owner)
        view, facing = view_of(mine, observers, frame)
        due = is_tracked(mine) & (view.detection > 0) & (facing > _FACING)
        noise = np.diag(frame.sigmas**2)
        pairs = phd.pair(mine, view, frame.readings, noise, frame.clutter, spreads)
        return int(due.sum()), int(due[np.unique(pairs.component)].sum())

    def features(self, owner: int) -> np.ndarray:
        """The components that stand for features."""
        mine = self.parts[self.parts["owner"] == owner]
        return mine[mine["support"] > CONFIRMED if self._memory else mine["weight"] > 0.5]

    def follow(self, errors: Array) -> None:
        """Move each map as its observer has been corrected."""
        self.parts["mean"] += np.einsum(
            "nij,nj->ni", self.parts["link"], errors[self.parts["owner"]]
        )

    def relink(self, transport: Array) -> None:
        """After the first rows of each observer's error have been multiplied by its `transport`."""
        links = self.parts["link"][..., : transport.shape[1]]
        links[:] = phd.times_own(self.parts["owner"], links, np.linalg.inv(transport))

    def inherit(self, parents: Indices) -> None:
        bounds = np.searchsorted(self.parts["owner"], np.arange(self._count + 1))
        self.parts = self.parts.take(
            np.concatenate([np.arange(*bounds[p : p + 2]) for p in parents])
        )
        self.parts["owner"] = np.arange(self._count).repeat(np.diff(bounds)[parents])

    def _slide(self, maps: np.ndarray, place: Array, lean: float) -> None:
        """A feature that is found in clouds walks at random, as far as the view has turned."""
        sight = place / np.linalg.norm(place)
        if self._sight is not None:
            turn = np.linalg.norm(sight - self._sight)
            maps["covariance"] += (_SLIDE * lean) ** 2 * turn * np.eye(3)
        self._sight = sight

    def _predicted(self) -> np.ndarray:
        maps = self.parts
        if not self._memory:
            return phd.joined(maps, self._prior)
        maps["support"] -= _UNCERTAINTY * (maps["support"] < CONFIRMED)
        maps["weight"] = expit(maps["support"])
        return maps


def _credit(hits: np.ndarray, pairs: phd.Pairs, frame: Frame) -> None:
    """A detection adds the log of how much likelier the feature makes the reading."""
    rivals = pairs.totals[hits["owner"], pairs.reading] * (1 - pairs.share) + frame.clutter / 100
    gain = np.log1p(frame.detection * (pairs.density / rivals - 1))
    hits["support"], hits["misses"] = np.minimum(hits["support"] + gain, _MOST_SUPPORT), 0
    travel = np.linalg.norm(frame.readings[pairs.reading, :2] - hits["first"], axis=1)
    still = travel < _MOVED_SIGMAS * frame.sigmas[0]
    hits["support"][still] = hits["support"][still].clip(max=_USEFUL)
    hits["first"][~still] = np.nan


def _charge(missed: np.ndarray, pairs: phd.Pairs, chance: Array) -> None:
    """A miss costs support. A remembered feature is one thing, not both detected and missed."""
    found = np.bincount(pairs.component, pairs.share, len(missed)).clip(max=1)
    missed["weight"] *= 1 - found * (missed["support"] > 0)
    missed["support"] += np.log1p(-chance)


def _births(observers: Viewpoints, frame: Frame, pairs: phd.Pairs, weight: float) -> np.ndarray:
    """At the readings that a map does not explain."""
    unexplained = frame.clutter / pairs.totals
    owners, readings = np.nonzero(unexplained > 0.6)
    births, placed = born(observers, frame, owners, readings)
    births["weight"] = weight * unexplained[owners, readings]
    births["support"] = np.log(births["weight"])
    births["weight"] *= placed
    return births
