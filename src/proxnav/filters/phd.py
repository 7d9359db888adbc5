"""The Gaussian-mixture PHD filter (Vo and Ma 2006) for still points, on many maps at once.

All maps lie in one array of components, in the order of their `owner`. A map may depend on an
uncertain state, such as the observer's: a component is then N(mean + link · error, covariance).
Kernels take fields, not records, so that one compilation serves states of every size.
"""

import math
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices, kernel

_GATE = 25.0


def components(count: int, links: int) -> np.ndarray:
    """All zero, for a state whose error has so many elements."""
    fields = [
        ("owner", np.int64),
        ("weight", float),
        ("support", float),  # The log odds that it is real, which a PHD's weight forgets.
        ("misses", float),  # Frames in view since it was last detected.
        ("first", float, 2),  # Where in the image it was born, until it is seen to have moved.
        ("mean", float, 3),
        ("covariance", float, (3, 3)),
        ("link", float, (3, links)),
    ]
    return np.zeros(count, fields)


def with_links(maps: np.ndarray, links: Array) -> np.ndarray:
    """A copy, whose links may be of another size."""
    new, own = (
        components(len(maps), links.shape[2]),
        maps.dtype.itemsize - maps.dtype["link"].itemsize,
    )
    _bytes(new)[:, :own], new["link"] = _bytes(maps)[:, :own], links
    return new


class View(NamedTuple):
    """For each component, what a detection of it would read, and how likely one is."""

    expected: Array
    by_point: Array
    """The reading's Jacobian by the point."""
    by_state: Array
    """And by the state's error, through the link too."""
    detection: Array


class Pairs(NamedTuple):
    """The pairs of a component and a reading that lie within the gate."""

    component: Indices
    reading: Indices
    nis: Array
    density: Array
    """Of the reading, were it of that component."""
    share: Array
    """The probability that it is: the weight of the updated component."""
    totals: Array
    """By map and reading, the intensity of clutter and detections together."""

    def where(self, kept: np.ndarray) -> "Pairs":
        return Pairs._make([*(column[kept] for column in self[:-1]), self.totals])


def pair(
    maps: np.ndarray, view: View, readings: Array, noise: Array, clutter: float, spreads: Array
) -> Pairs:
    """`clutter` is its intensity, and `spreads` the covariance of each map's state."""
    shared = times_own(maps["owner"], view.by_state, spreads)
    return pair_given(maps, view, shared, readings, noise, clutter, len(spreads))


def pair_given(
    maps: np.ndarray,
    view: View,
    shared: Array,
    readings: Array,
    noise: Array,
    clutter: float,
    count: int,
) -> Pairs:
    """For `count` maps. `shared` is each component's `by_state` times the state's covariance."""
    found = _pair(maps["covariance"].copy(), shared, *view, np.ascontiguousarray(readings), noise)
    component, reading, density = found[:, 0].astype(int), found[:, 1].astype(int), found[:, 3]
    cells = maps["owner"][component] * len(readings) + reading
    mass = maps["weight"][component] * view.detection[component] * density
    totals = clutter + np.bincount(cells, mass, count * len(readings))
    shares = mass / totals[cells]
    return Pairs(component, reading, found[:, 2], density, shares, totals.reshape(count, -1))


def log_likelihoods(maps: np.ndarray, view: View, pairs: Pairs) -> Array:
    """The single-cluster likelihood of each map: exp(−Σ p_D w) Π (κ + Σ p_D w N)."""
    expected = np.bincount(maps["owner"], maps["weight"] * view.detection, len(pairs.totals))
    return np.log(pairs.totals).sum(axis=1) - expected


def detected(
    maps: np.ndarray, view: View, pairs: Pairs, readings: Array, noise: Array
) -> tuple[np.ndarray, Array]:
    """Each pair's Kalman update; and what it says of the state, as S^-½ [G, innovation]."""
    parts, slope = maps.take(pairs.component), view.by_point[pairs.component]
    innovations = readings[pairs.reading] - view.expected[pairs.component]
    both = np.concatenate([view.by_state[pairs.component], innovations[..., None]], axis=2)
    shared = slope @ parts["covariance"]
    root = whitening(shared @ slope.swapaxes(1, 2) + noise)
    shared, whitened = root @ shared, root @ both
    change = shared.swapaxes(1, 2) @ whitened
    parts["weight"] = pairs.share
    parts["mean"] += change[..., -1]
    parts["link"] -= change[..., :-1]
    parts["covariance"] -= shared.swapaxes(1, 2) @ shared
    return parts, whitened


def joined(*parts: np.ndarray) -> np.ndarray:
    return np.concatenate([_bytes(part).ravel() for part in parts]).view(parts[0].dtype)


def reduced(maps: np.ndarray, least_weight: float, merge_gate: float, most: int) -> np.ndarray:
    """Pruned, merged by their moments, and cut to the `most` heaviest in each map."""
    weights, owners = maps["weight"], maps["owner"]
    order = np.flatnonzero(weights > least_weight)
    maps = maps.take(order[np.lexsort((-weights[order], owners[order]))])
    if len(maps) < 2:
        return maps
    moments = maps["mean"], maps["covariance"], maps["link"]
    alive = _merge(maps["owner"], maps["weight"], maps["support"], *moments, merge_gate, most)
    return maps.compress(alive)


def times_own(owners: Indices, rows: Array, matrices: Array) -> Array:
    """Each component's three rows times the matrix of its map."""
    bounds = 3 * np.searchsorted(owners, np.arange(len(matrices) + 1))
    flat = np.ascontiguousarray(rows).reshape(-1, rows.shape[2])
    return _products(bounds, flat, np.ascontiguousarray(matrices)).reshape(-1, 3, matrices.shape[2])


def grams(owners: Indices, rows: Array, count: int) -> Array:
    """For each of `count` maps, the sum of rowsᵀ rows over its components."""
    bounds = 3 * np.searchsorted(owners, np.arange(count + 1))
    return _grams(bounds, np.ascontiguousarray(rows).reshape(-1, rows.shape[2]))


def _bytes(maps: np.ndarray) -> np.ndarray:
    """Which numpy copies far faster than records."""
    return maps.view(np.uint8).reshape(len(maps), maps.dtype.itemsize)


@kernel
def whitening(covariances: Array) -> Array:
    """The inverse of the lower Cholesky factor of each 3 × 3 matrix."""
    roots = np.zeros(covariances.shape)
    for j in range(len(covariances)):
        a, b, c, first, second, third = _factors(covariances[j])
        x, y, z = 1 / math.sqrt(first), 1 / math.sqrt(second), 1 / math.sqrt(third)
        roots[j, 0, 0], roots[j, 1, 0], roots[j, 1, 1] = x, -a * y, y
        roots[j, 2, 0], roots[j, 2, 1], roots[j, 2, 2] = (a * c - b) * z, -c * z, z
    return roots


@kernel
def _products(bounds: Indices, rows: Array, matrices: Array) -> Array:
    products = np.empty((len(rows), matrices.shape[2]))
    for i in range(len(matrices)):
        if bounds[i] < bounds[i + 1]:
            np.dot(
                rows[bounds[i] : bounds[i + 1]], matrices[i], products[bounds[i] : bounds[i + 1]]
            )
    return products


@kernel
def _grams(bounds: Indices, rows: Array) -> Array:
    sums = np.zeros((len(bounds) - 1, rows.shape[1], rows.shape[1]))
    for i in range(len(sums)):
        own = rows[bounds[i] : bounds[i + 1]]
        if len(own):
            np.dot(own.T, own, sums[i])
    return sums


@kernel
def _pair(
    covariances: Array,
    shared: Array,
    expected: Array,
    by_point: Array,
    by_state: Array,
    detection: Array,
    readings: Array,
    noise: Array,
) -> Array:
    """Rows of component, reading, NIS and density. `shared` is `by_state` times the spread."""
    found, spread = np.empty((max(len(expected), 16), 4)), np.empty((3, 3))
    count = 0
    for j in range(len(expected)):
        if detection[j] <= 0:
            continue
        for a in range(3):
            for b in range(a + 1):
                total = noise[a, b]
                for k in range(3):
                    for i in range(3):
                        total += by_point[j, a, k] * covariances[j, k, i] * by_point[j, b, i]
                for k in range(shared.shape[2]):
                    total += shared[j, a, k] * by_state[j, b, k]
                spread[a, b] = total
        for m in range(len(readings)):
            x, y = readings[m, 0] - expected[j, 0], readings[m, 1] - expected[j, 1]
            if x * x > _GATE * spread[0, 0] or y * y > _GATE * spread[1, 1]:
                continue
            distance, determinant = _mahalanobis(spread, x, y, readings[m, 2] - expected[j, 2])
            if distance < _GATE:
                if count == len(found):
                    found = np.concatenate((found, found))
                density = math.exp(-distance / 2) / math.sqrt((2 * math.pi) ** 3 * determinant)
                found[count, 0], found[count, 1] = j, m
                found[count, 2], found[count, 3] = distance, density
                count += 1
    return found[:count]


@kernel
def _merge(
    owners: Indices,
    weights: Array,
    supports: Array,
    means: Array,
    covariances: Array,
    links: Array,
    gate: float,
    most: int,
) -> np.ndarray:
    """In place, each into the heaviest near it. Returns which remain."""
    count = len(owners)
    alive, both, gap, kept = np.ones(count, np.bool_), np.empty((3, 3)), np.empty(3), 0
    keys = np.empty((count, 7))  # The search reads these alone, which stay in the cache.
    for i in range(count):
        keys[i, 6] = owners[i]
        for a in range(3):
            keys[i, a], keys[i, 3 + a] = means[i, a], gate * covariances[i, a, a]
    for i in range(count):
        kept = 0 if i == 0 or keys[i, 6] != keys[i - 1, 6] else kept
        alive[i] &= kept < most
        kept += alive[i]
        for j in range(i + 1, count if alive[i] else 0):
            if keys[j, 6] != keys[i, 6]:
                break
            near = alive[j]
            for a in range(3):
                gap[a] = keys[j, a] - keys[i, a]
                near &= gap[a] ** 2 < keys[i, 3 + a] + keys[j, 3 + a]
            if not near:
                continue
            for a in range(3):
                gap[a] = means[j, a] - means[i, a]
                for b in range(3):
                    both[a, b] = covariances[i, a, b] + covariances[j, a, b]
            if _mahalanobis(both, gap[0], gap[1], gap[2])[0] > gate:
                continue
            alive[j], share = False, weights[j] / (weights[i] + weights[j])
            weights[i] += weights[j]
            supports[i] = max(supports[i], supports[j])
            for a in range(3):
                means[i, a] += share * gap[a]
                for b in range(3):
                    wider = covariances[j, a, b] + (1 - share) * gap[a] * gap[b]
                    covariances[i, a, b] += share * (wider - covariances[i, a, b])
                for b in range(links.shape[2]):
                    links[i, a, b] += share * (links[j, a, b] - links[i, a, b])
    return alive


@kernel
def _factors(s: Array) -> tuple[float, float, float, float, float, float]:
    """LDLᵀ, from the lower triangle: what is below L's diagonal, and D."""
    a, b = s[1, 0] / s[0, 0], s[2, 0] / s[0, 0]
    second = s[1, 1] - a * s[1, 0]
    c = (s[2, 1] - b * s[1, 0]) / second
    return a, b, c, s[0, 0], second, s[2, 2] - b * s[2, 0] - c * c * second


@kernel
def _mahalanobis(s: Array, x: float, y: float, z: float) -> tuple[float, float]:
    """The squared distance, and the determinant."""
    a, b, c, first, second, third = _factors(s)
    y -= a * x
    z -= b * x + c * y
    return x * x / first + y * y / second + z * z / third, first * second * third
