"""Naive Bayes nearest neighbour on patches of an image, read one by one (Reineking et al.)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import softmax

from proxnav.arrays import Array
from proxnav.navigation.recognition.aspect import Aspect, splat
from proxnav.navigation.recognition.neighbours import entropy_bits, nearest_by_class, sharpness

_PIXELS, _POOLED, _WINDOW, _TURNS = 40, 4, 4, 8
_CROP = 0.7
"""The share of the reach that the image is cut to."""
_FAINT = 0.3
"""A patch whose gradients are much weaker than this is blank."""


def patches(grey: Array, origin: Array, rays: Array, aspect: Aspect, reach: float) -> Array:
    """SIFT's histograms on a 4 × 4 grid of places, with the image turned and scaled by a cloud.

    `grey` runs from 0 to 1, along `rays` from `origin`, which are in the cloud's frame.
    """
    start, along = aspect.local(origin), rays @ aspect.axes
    places = (start[1:] - start[0] * along[:, 1:] / along[:, :1]) / (_CROP * reach)
    sums = splat(places, np.column_stack([grey, np.ones(len(grey))]), _PIXELS)
    down, across = np.gradient(np.sqrt((sums[..., 0] / sums[..., 1].clip(1e-6)).clip(0.01)))
    turns = np.arctan2(down, across)[..., None] - np.arange(_TURNS) * math.tau / _TURNS
    votes = np.hypot(down, across)[..., None] * np.cos(turns).clip(0) ** 5
    cells = votes.reshape(*2 * (_PIXELS // _POOLED, _POOLED), _TURNS).sum(axis=(1, 3))
    windows = sliding_window_view(cells, (_WINDOW, _WINDOW), (0, 1))[::2, ::2]
    flat = windows.reshape(-1, _WINDOW**2 * _TURNS)
    return np.sqrt(flat / (flat.sum(axis=1, keepdims=True) + _FAINT), dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Nbnn:
    """The patches of each class, and how images that are not among them fare against them."""

    known: Array
    trials: Array
    """Squared distances: by true class, image, place and class."""
    factor: Array
    """1 / 2σ². The paper's σ takes patches to be independent; this one is fitted to the trials."""

    @classmethod
    def learn(cls, seen: Array) -> "Nbnn":
        """From patches by class, member, image and place. A quarter of the members are trials."""
        held = max(1, seen.shape[1] // 4)
        known = seen[:, held:].reshape(len(seen), -1, seen.shape[-1])
        trials = np.array(
            [nearest_by_class(c[:held].reshape(-1, c.shape[-1]), known) for c in seen]
        )
        trials = trials.reshape(len(seen), -1, seen.shape[3], len(seen))
        return cls(known, trials, np.array(sharpness(-trials.sum(axis=2))))

    def read(self, seen: Array, belief: Array, most: int) -> tuple[Array, list[int]]:
        """The log likelihood of each class, and the places read, each that of most information."""
        evidence = np.zeros(len(belief))
        read: list[int] = []
        for _ in range(min(most, len(seen))):
            now = np.log(belief.clip(1e-300)) + evidence
            after = entropy_bits(softmax(now - self.factor * self.trials, axis=-1))
            expected = softmax(now) @ after.mean(axis=1)  # Equation 18.
            expected[read] = np.inf
            read.append(int(expected.argmin()))
            evidence -= self.factor * nearest_by_class(seen[read[-1:]], self.known)[0]
        return evidence, read
