"""Which readings belong to which features, and which of those pairs may steer the observer."""

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.filters import phd
from proxnav.navigation.rfs.sensing import Frame

WITNESSES = 3
"""So many features that are found together are not there by chance."""
_SHARP = 2000.0
"""A pair's peak density over the clutter's, at which a false reading falls within 3σ of it once in
300 frames."""
_SHARED_RATIO = 2.0
"""Of a shared variance to a reading's own. Below it, pairs that are made one at a time will do."""
_STAGES = 0.25, 0.06, 0.0
"""The share of what the others have told that is held back, in each round."""


def is_tracked(maps: np.ndarray) -> np.ndarray:
    """Which components were detected when they were last in view."""
    return np.asarray(maps["misses"] < 0.5)


def joint_pairs(maps: np.ndarray, view: phd.View, spreads: Array, frame: Frame) -> phd.Pairs:
    """`phd.pair`, where the state's error may move all readings together by more than their noise.

    Each component then meets the readings with what the other tracked ones say of that error, as in
    expectation propagation. The gates close by stages, so that false pairs fall out.
    """
    sensor = frame.readings, np.diag(frame.sigmas**2), frame.clutter, len(spreads)
    shared = phd.times_own(maps["owner"], view.by_state, spreads)
    pairs = phd.pair_given(maps, view, shared, *sensor)
    ratios = (np.einsum("nij,nij->ni", shared, view.by_state) / frame.sigmas**2).max(axis=1)
    shares = pairs.share * is_tracked(maps)[pairs.component]
    if shares @ (ratios[pairs.component] > _SHARED_RATIO) <= shares.sum() / 2:
        return pairs
    alone, unit = shared @ view.by_state.swapaxes(1, 2), np.tile(np.eye(3), (len(maps), 1, 1))
    for held_back in _STAGES:
        shift, spread = _told_by_others(maps, view, pairs, spreads, frame)
        others = view._replace(expected=view.expected + shift, by_state=unit)
        pairs = phd.pair_given(maps, others, spread + held_back * (alone - spread), *sensor)
    return pairs


def steering(
    maps: np.ndarray, pairs: phd.Pairs, fit: np.ndarray, frame: Frame, random: np.random.Generator
) -> np.ndarray:
    """For each map and reading at most one pair, drawn by their shares, if it is `fit` to steer by.

    A feature that returns after misses may have met clutter, so a wide gate needs witnesses.
    """
    owners = maps["owner"][pairs.component]
    drawn = _drawn(pairs, owners, random) & fit
    found = maps["owner"][np.unique(pairs.component[drawn])]
    witnessed = np.bincount(found, minlength=len(pairs.totals))[owners] >= WITNESSES
    sharp = pairs.density * np.exp(pairs.nis / 2) > _SHARP * frame.clutter
    return np.asarray(drawn & (is_tracked(maps)[pairs.component] | witnessed | sharp))


def _told_by_others(
    maps: np.ndarray, view: phd.View, pairs: phd.Pairs, spreads: Array, frame: Frame
) -> tuple[Array, Array]:
    """The mean and covariance of the state's part in each reading, with its own pairs left out."""
    owners, innovations = maps["owner"], np.zeros((len(maps), 3))
    found = np.bincount(pairs.component, pairs.share, len(maps))
    each = frame.readings[pairs.reading] - view.expected[pairs.component]
    parts = pairs.share / found[pairs.component].clip(min=1e-300)
    np.add.at(innovations, pairs.component, each * parts[:, None])
    own = view.by_point @ maps["covariance"] @ view.by_point.swapaxes(1, 2)
    weights = np.sqrt(found.clip(max=1) * is_tracked(maps))[:, None, None]
    weights = weights * phd.whitening(own + np.diag(frame.sigmas**2))
    rows = weights @ np.concatenate([view.by_state, innovations[..., None]], axis=2)

    gained, pull = np.split(phd.grams(owners, rows, len(spreads))[:, :-1], [-1], axis=2)
    narrow = np.linalg.solve(np.eye(gained.shape[1]) + spreads @ gained, spreads)
    spread = phd.times_own(owners, view.by_state, narrow) @ view.by_state.swapaxes(1, 2)
    shift = phd.times_own(owners, view.by_state, narrow @ pull)

    by_own = spread @ weights.swapaxes(1, 2)
    without = np.linalg.inv(np.eye(3) - by_own @ weights)
    return (without @ (shift - by_own @ rows[..., -1:]))[..., 0], without @ spread


def _drawn(pairs: phd.Pairs, owners: Indices, random: np.random.Generator) -> np.ndarray:
    cells = owners * pairs.totals.shape[1] + pairs.reading
    order = np.argsort(cells, kind="stable")
    cells, shares = cells[order], pairs.share[order]
    ends = shares.cumsum()
    ends -= (ends - shares)[np.searchsorted(cells, cells)]
    draws, drawn = random.random(pairs.totals.size)[cells], np.empty(len(cells), bool)
    drawn[order] = (ends - shares <= draws) & (draws < ends)
    return drawn
