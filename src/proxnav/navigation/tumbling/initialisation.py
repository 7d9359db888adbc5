"""The first minutes with an unknown target, solved as a whole.

One camera cannot at first tell depth from rate, nor a body from its mirror image turning the other
way. A filter that commits to one reading then keeps its error, with a covariance that hides it.
"""

from collections import Counter

import numpy as np

from proxnav.filters import batch
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import tangent
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.navigation.tumbling.bundle import Bundle
from proxnav.navigation.tumbling.measurements import Measurements
from proxnav.navigation.tumbling.model import Motion

_FIRST_FRAME, _GROWTH, _LAST_FRAME = 5, 1.35, 450
"""It is solved at frames that grow by this factor, up to the last."""
_BLIND_FRAMES, _PATIENCE_FRAMES, _LONGEST_STRIDE = 10, 160, 32
"""It has failed after so many images with too few points. With no solution after the second number
the camera may be fast, so every other image is dropped, and again, up to a stride of the third."""
_AMBIGUOUS_FRAMES = 60
"""Up to here, other starts are tried even after a solution."""
_SMOOTH_S = 1200.0
"""For so long, a fifth of a low orbit, the bundle's polynomials can stand for process noise."""
_FEWEST_FRAMES, _FEWEST_POINTS = 4, 3
_ROOM = 3
"""Tracks end, so it takes in so many times the points that a filter has room for."""
_DECISIVE = 40.0
"""The χ² by which the mirror image must be worse."""
_LARGEST_SIGMA_RAD = np.radians(2.0)


class Initialisation:
    """Robust least squares on the state at `start_s`, over every sight since."""

    def __init__(
        self, motion: Motion, prior: Gaussian, start_s: float, reach: float, most_points: int
    ) -> None:
        self.prior, self.start_s = prior, start_s
        self._motion, self._reach, self._most_points = motion, reach, most_points
        self._frames: list[Measurements] = []
        self._due, self._best, self._clear_solutions = _FIRST_FRAME, prior.mean, 0
        self._images, self._stride = 0, 1

    @property
    def solved(self) -> bool:
        """Two solutions in a row were unambiguous."""
        return self._clear_solutions >= 2

    @property
    def is_empty(self) -> bool:
        return not self._frames

    @property
    def closed(self) -> bool:
        return self.solved and self._due > _LAST_FRAME

    @property
    def failed(self) -> bool:
        blind = "points" not in self._best.at and len(self._frames) > _BLIND_FRAMES
        return not self.solved and (blind or self._stride > _LONGEST_STRIDE)

    def add(self, frame: Measurements, vague: bool) -> tuple[Gaussian, list[int]] | None:
        """The belief now and its points' ids, if a solution is due and is unambiguous.

        While `vague`, it stays open, unless there is process noise.
        """
        if self.closed or frame.unoriented:
            return None
        if not frame.angular.any():
            if self._frames and self._frames[-1].angular.all():
                self._frames[-1] = Measurements.joined([self._frames[-1], frame])
            return None
        self._images += 1
        if self._images % self._stride:
            return None
        self._frames.append(frame)
        if len(self._frames) < self._due:
            return None
        solution, self._due = self._solve(float(frame.time_s[0])), round(self._due * _GROWTH)
        if solution and self._is_disturbed(frame):
            self._due = _LAST_FRAME + 1
            return solution
        patient = not self.solved or (vague and self._stride < _LONGEST_STRIDE)
        if patient and self._due > (_LAST_FRAME if self.solved else _PATIENCE_FRAMES):
            self._frames = self._frames[::2]
            self._stride = 2 * self._stride
            self._due = self._due // 2
        return solution

    def _is_disturbed(self, frame: Measurements) -> bool:
        """Whether the next solution would span too much process noise."""
        noisy = self._motion.noise(self._best, 1.0).any()
        return bool(noisy and _GROWTH * (frame.time_s[0] - self.start_s) > _SMOOTH_S)

    def _solve(self, now_s: float) -> tuple[Gaussian, list[int]] | None:
        measurements = Measurements.joined(self._frames)
        counts = Counter(measurements.ids[measurements.angular].tolist()).most_common(
            _ROOM * self._most_points
        )
        ids = sorted(id_ for id_, count in counts if count >= 2 * _FEWEST_FRAMES)
        if len(ids) < _FEWEST_POINTS:
            return None
        problem = Bundle(self._motion, self.start_s, measurements, ids, self._reach)
        prior = problem.prior(self.prior, self._best)

        def fit(start: State) -> batch.Fit:
            return batch.fit(prior, prior.mean.replace(**problem.placed(start)), problem.residuals)

        best, clear = fit(self._best), True
        if not self.solved or len(self._frames) < _AMBIGUOUS_FRAMES:
            best = min(best, fit(self.prior.mean), key=lambda found: found.cost)
            best, other = sorted([best, fit(_mirrored(best.belief.mean))], key=lambda f: f.cost)
            gap = other.belief.mean.minus(best.belief.mean)
            same = gap @ np.linalg.solve(best.belief.covariance, gap) < _DECISIVE / 4
            clear = bool(same or other.cost > best.cost + _DECISIVE)
        self._best, end_s = best.belief.mean, float(problem.rows.time_s[-1])
        belief = self._motion.predict(problem.at_the_end(best.belief), end_s, now_s, tangent)
        clear &= bool(np.median(np.abs(best.residuals[: len(problem.rows.ids)])) < 1.5)
        clear &= bool(belief.marginal("attitude").trace() < _LARGEST_SIGMA_RAD**2)
        if not self.solved:
            self._clear_solutions = self._clear_solutions + 1 if clear else 0
        return (belief, ids) if self.solved and clear else None


def _mirrored(state: State) -> State:
    """The motion that a distant camera would see the same, if the body's depths were reversed."""
    position, attitude = state["position"], state["attitude"]
    sight = position @ attitude / np.linalg.norm(position)
    own = so3.cross(position, state["velocity"]) @ attitude / (position @ position)
    relative = state["rate"] - own
    return state.replace(rate=own - relative + 2 * (relative @ sight) * sight)
