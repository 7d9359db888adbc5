"""The Gaussian-mixture PHD filter (Vo and Ma 2006) for still points, on many maps at once.

All maps lie in one array of components, in the order of their `owner`. A map may depend on an
uncertain state, such as the observer's: a component is then N(mean + link · error, covariance).
"""

import math
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices, kernel

LINKS = 9
COMPONENT = np.dtype(
    [
        ("owner", np.int64),
        ("weight", float),
        ("support", float),  # The log odds that it is real, which a PHD's weight forgets.
        ("misses", float),  # Frames in view since it was last detected.
        ("first", float, 2),  # Where in the image it was born, until it is seen to have moved.
        ("mean", float, 3),
        ("covariance", float, (3, 3)),
        ("link", float, (3, LINKS)),
    ]
)
_GATE = 25.0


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
    found = _pair(maps, *view, np.ascontiguousarray(readings), noise, spreads)
    component, reading, density = found[:, 0].astype(int), found[:, 1].astype(int), found[:, 3]
    cells, count = maps["owner"][component] * len(readings) + reading, len(spreads)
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
    """Each pair's Kalman update; and what it says of the state, as Gᵀ S⁻¹ [G, innovation]."""
    parts, slope = maps[pairs.component], view.by_point[pairs.component]
    innovations = readings[pairs.reading] - view.expected[pairs.component]
    both = np.concatenate([view.by_state[pairs.component], innovations[..., None]], axis=2)
    shared = slope @ parts["covariance"]
    inverse = np.linalg.inv(shared @ slope.swapaxes(1, 2) + noise)
    gain, whitened = shared.swapaxes(1, 2), inverse @ both
    change = gain @ whitened
    parts["weight"] = pairs.share
    parts["mean"] += change[..., LINKS]
    parts["link"] -= change[..., :LINKS]
    parts["covariance"] -= gain @ inverse @ shared
    return parts, both[..., :LINKS].swapaxes(1, 2) @ whitened


def joined(*parts: np.ndarray) -> np.ndarray:
    """As bytes, which numpy copies far faster than records."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(COMPONENT)


def reduced(maps: np.ndarray, least_weight: float, merge_gate: float, most: int) -> np.ndarray:
    """Pruned, merged by their moments, and cut to the `most` heaviest in each map."""
    weights, owners = maps["weight"], maps["owner"]
    order = np.flatnonzero(weights > least_weight)
    maps = maps.take(order[np.lexsort((-weights[order], owners[order]))])
    return maps.compress(_merge(maps, merge_gate, most))


@kernel
def _pair(
    maps: np.ndarray,
    expected: Array,
    by_point: Array,
    by_state: Array,
    detection: Array,
    readings: Array,
    noise: Array,
    spreads: Array,
) -> Array:
    """Rows of component, reading, NIS and density."""
    found, spread = np.empty((max(len(maps), 16), 4)), np.empty((3, 3))
    count = 0
    for j in range(len(maps)):
        if detection[j] <= 0:
            continue
        for a in range(3):
            for b in range(3):
                spread[a, b] = noise[a, b]
        _add_projection(spread, by_point[j], maps[j].covariance)
        _add_projection(spread, by_state[j], spreads[maps[j].owner])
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
def _merge(maps: np.ndarray, gate: float, most: int) -> np.ndarray:
    """In place, each into the heaviest near it. Returns which remain."""
    alive, both, gap, kept = np.ones(len(maps), np.bool_), np.empty((3, 3)), np.empty(3), 0
    keys = np.empty((len(maps), 7))  # The search reads these alone, which stay in the cache.
    for i in range(len(maps)):
        keys[i, 6] = maps[i].owner
        for a in range(3):
            keys[i, a], keys[i, 3 + a] = maps[i].mean[a], gate * maps[i].covariance[a, a]
    for i in range(len(maps)):
        kept = 0 if i == 0 or keys[i, 6] != keys[i - 1, 6] else kept
        alive[i] &= kept < most
        kept += alive[i]
        for j in range(i + 1, len(maps) if alive[i] else 0):
            if keys[j, 6] != keys[i, 6]:
                break
            near = alive[j]
            for a in range(3):
                gap[a] = keys[j, a] - keys[i, a]
                near &= gap[a] ** 2 < keys[i, 3 + a] + keys[j, 3 + a]
            if not near:
                continue
            heavy, light = maps[i], maps[j]
            for a in range(3):
                gap[a] = light.mean[a] - heavy.mean[a]
                for b in range(3):
                    both[a, b] = heavy.covariance[a, b] + light.covariance[a, b]
            if _mahalanobis(both, gap[0], gap[1], gap[2])[0] > gate:
                continue
            alive[j], share = False, light.weight / (heavy.weight + light.weight)
            heavy.weight += light.weight
            heavy.support = max(heavy.support, light.support)
            for a in range(3):
                heavy.mean[a] += share * gap[a]
                for b in range(3):
                    wider = light.covariance[a, b] + (1 - share) * gap[a] * gap[b]
                    heavy.covariance[a, b] += share * (wider - heavy.covariance[a, b])
                for b in range(LINKS):
                    heavy.link[a, b] += share * (light.link[a, b] - heavy.link[a, b])
    return alive


@kernel
def _add_projection(out: Array, jacobian: Array, covariance: Array) -> None:
    for k in range(len(covariance)):
        x = y = z = 0.0
        for i in range(len(covariance)):
            x += jacobian[0, i] * covariance[k, i]
            y += jacobian[1, i] * covariance[k, i]
            z += jacobian[2, i] * covariance[k, i]
        for b in range(3):
            out[0, b] += x * jacobian[b, k]
            out[1, b] += y * jacobian[b, k]
            out[2, b] += z * jacobian[b, k]


@kernel
def _mahalanobis(s: Array, x: float, y: float, z: float) -> tuple[float, float]:
    """The squared distance, and the determinant, by an LDLᵀ factorisation."""
    a, b = s[1, 0] / s[0, 0], s[2, 0] / s[0, 0]
    second = s[1, 1] - a * s[1, 0]
    c = (s[2, 1] - b * s[1, 0]) / second
    third = s[2, 2] - b * s[2, 0] - c * c * second
    y -= a * x
    z -= b * x + c * y
    return x * x / s[0, 0] + y * y / second + z * z / third, s[0, 0] * second * third
