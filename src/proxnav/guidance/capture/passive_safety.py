"""Whether a chaser whose thrusters stop for good stays clear of the target, and how to get so."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.icosphere import icosphere
from proxnav.physics.tumbling import Orbit, propagate_motion

_ORBITS, _SAMPLES = 3, 1500
"""A drift is safe if it stays clear for so many orbits."""
_FREE_SPACE_RATE = 1e-3
"""Stands for the mean motion where there is no planet."""
_PARKING, _SAFE = 2.5, 1.4
"""In keep-out radii: where a parking orbit begins, and how near it may pass."""
_WORST_KNOWN_M_S = 0.003
"""A velocity less sure than this leaves no drift safe. The best is then chosen as for this σ."""
_WAYS = icosphere(1).vertices


class Drift:
    """Free motion from one time on, linearised about the target's orbit."""

    def __init__(self, orbit: Orbit, time_s: float, velocity_sigma: float) -> None:
        self._rate = orbit.mean_motion or _FREE_SPACE_RATE
        # Closer together at first, when a quick chaser could pass right through between two.
        times_s = time_s + _ORBITS * math.tau / self._rate * np.linspace(0, 1, _SAMPLES + 1) ** 2
        sizes = np.repeat([1.0, self._rate], 3)
        starts = dict(zip(("position", "velocity"), np.hsplit(np.diag(sizes), 2), strict=True))
        starts |= {"attitude": np.tile(np.eye(3), (6, 1, 1)), "rate": np.zeros((6, 3))}
        paths = propagate_motion(orbit, starts, np.eye(3), times_s)["position"]
        self._transition = paths / sizes[:, None, None]
        track = orbit.velocity(time_s)
        error = 3 * velocity_sigma * track / (math.hypot(*track) or 1.0)
        self._spread = np.tensordot(error, self._transition[3:], 1)
        """An error along the track is the one that grows: its 3σ at each time."""

    def ranges(self, position: Array, velocities: Array) -> Array:
        """For each velocity and time, the least range within that 3σ."""
        places = np.tensordot(velocities, self._transition[3:], 1)
        places += np.tensordot(position, self._transition[:3], 1)
        shares = np.einsum("nti,ti->nt", places, self._spread)
        shares /= (self._spread**2).sum(axis=-1) + 1e-300
        places -= shares.clip(-1, 1)[..., None] * self._spread
        return np.sqrt(np.einsum("nti,nti->nt", places, places))

    def parking_velocity(self, position: Array, keep_out: float) -> Array:
        """Of the drifts that stay out, the one that strays least. As a rule, a safety ellipse."""
        speeds = self._rate * math.hypot(*position) * np.geomspace(0.3, 3.0, 7)
        velocity = np.zeros(3)
        for spread in (speeds, speeds[:4] / 2):
            changes = np.multiply.outer(spread, _WAYS).reshape(-1, 3)
            ranges = self.ranges(position, velocities := np.vstack([velocity, velocity + changes]))
            velocity = velocities[_best(ranges.min(axis=1), keep_out, ranges.max(axis=1))]
        return velocity

    def next_velocity(self, orbit: Array, wanted: Array, change: float, keep_out: float) -> Array:
        """Within `change` of this one: the nearest to `wanted` that is safe, or else the safest."""
        gap = wanted - orbit[3:]
        direct = gap * min(1.0, change / (math.hypot(*gap) or 1.0))
        velocities = orbit[3:] + np.vstack([direct, np.zeros(3), change * _WAYS])
        nearest = self.ranges(orbit[:3], velocities).min(axis=1)
        costs = np.linalg.norm(velocities - wanted, axis=1)
        return np.asarray(velocities[_best(nearest, keep_out, costs)])


class Departure:
    """Outwards and onto a parking orbit, by velocities that are each passively safe."""

    def __init__(self, orbit: Orbit, keep_out: float, speed: float, change: float) -> None:
        """`change` is the most by which the velocity can change in a step."""
        self._orbit, self._keep_out, self._speed, self._change = orbit, keep_out, speed, change
        self._parking: Array | None = None

    def next_velocity(self, time_s: float, orbit: Array, velocity_sigma: float) -> Array | None:
        """`None` once the thrusters can stop."""
        drift = Drift(self._orbit, time_s, min(velocity_sigma, _WORST_KNOWN_M_S))
        (position, velocity), distance = orbit.reshape(2, 3), math.hypot(*orbit[:3])
        gap = math.inf if self._parking is None else math.dist(velocity, self._parking)
        if self._parking is not None and gap < self._change:
            now, then = drift.ranges(position, np.array([velocity, self._parking])).min(axis=1)
            if now >= self._keep_out and (gap < self._change / 10 or then < self._keep_out):
                return None
            if then < self._keep_out:
                self._parking = None
        if self._parking is None and distance >= _PARKING * self._keep_out * (gap == math.inf):
            self._parking = drift.parking_velocity(position, _SAFE * self._keep_out)
        wanted = position * self._speed / distance if self._parking is None else self._parking
        return drift.next_velocity(orbit, wanted, self._change, min(self._keep_out, distance))


def _best(nearest: Array, keep_out: float, costs: Array) -> int:
    safe = nearest >= keep_out
    return int(np.where(safe, costs, np.inf).argmin() if safe.any() else nearest.argmax())
