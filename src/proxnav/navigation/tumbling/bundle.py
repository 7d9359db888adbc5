"""Bundle adjustment on the dynamics: the residuals of many frames, from the state at a start."""

import numpy as np
from scipy.linalg import hilbert, solveh_banded

from proxnav.arrays import Array, Indices
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import transformed
from proxnav.filters.state import Samples, State
from proxnav.geometry import so3_batch
from proxnav.navigation.tumbling.measurements import MASS_CENTRE, Measurements, triangulate
from proxnav.navigation.tumbling.model import Motion

_POWERS = np.arange(3)
"""Of time, in the polynomials that stand for the process noise."""
_DISTURBED = {"spin_up": "rate", "push": "velocity"}
"""Their blocks, and what each accelerates."""
_OUTLIER_SIGMAS = 4.0


class Bundle:
    """The state is that at `start_s`, but for its Gauss-Markov errors, which are the last frame's.

    Process noise is an acceleration that is a polynomial in time, with the prior that white noise
    gives its coefficients.
    """

    def __init__(
        self, motion: Motion, start_s: float, rows: Measurements, ids: list[int], reach: float
    ) -> None:
        self.rows = rows = rows.where(np.isin(rows.ids, [*ids, MASS_CENTRE]))
        times, self._frames = np.unique(rows.time_s, return_inverse=True)
        self._motion, self._ids, self._reach = motion, ids, reach
        self._times = np.append(start_s, times)
        self._slots = np.where(rows.ids == MASS_CENTRE, -1, np.searchsorted(ids, rows.ids))
        wandering = {name: own for name, own in motion.errors.items() if own.lasts_s < np.inf}
        self._faded = {
            name: np.exp((rows.time_s - times[-1]) / own.lasts_s) for name, own in wandering.items()
        }
        slopes = [rows.shared, *(rows.slopes(n) * own.sigmas for n, own in wandering.items())]
        lasts_s = [own.lasts_s for own in wandering.values() for _ in own.sigmas]
        self._shared = SharedErrors(
            np.hstack(slopes) / rows.sigmas[:, None], self._frames, times, np.array(lasts_s)
        )

    def prior(self, start: Gaussian, about: State) -> Gaussian:
        """With the points, and with the process noise of a motion like that of `about`."""
        noise, span_s = self._motion.noise(about, 1.0).diagonal(), np.ptp(self._times)
        terms = np.linalg.inv(hilbert(len(_POWERS))) / span_s ** np.add.outer(_POWERS, _POWERS + 1)
        for name, block in _DISTURBED.items():
            if density := noise[about.at[block]].mean():
                covariance = density * np.kron(terms, np.eye(3))
                start = start.extended(name, np.zeros(len(covariance)), covariance)
        return start.extended("points", np.zeros(3 * len(self._ids)), self._reach**2)

    def residuals(self, samples: Samples) -> Array:
        """In units of σ: one for each of `rows`, and then those of the shared errors."""
        rows, paths = self.rows, self._paths(samples, self._times)
        expected = rows.expected(samples, self._slots, paths, self._frames, self._faded)
        return self._shared.eliminated((expected - rows.values) / rows.sigmas)

    def placed(self, state: State) -> dict[str, Array]:
        """The state's blocks, with the points where its motion puts them."""
        paths = self._paths(state.scatter(np.zeros((1, state.size))), self._times)
        rows, frames = self.rows.calibrated(state), self._frames[self.rows.angular]
        planes = rows.planes(paths["attitude"][0, frames], paths["position"][0, frames])
        points = [triangulate(planes[rows.ids == id_], self._reach)[0] for id_ in self._ids]
        return state.blocks() | {"points": np.concatenate(points)}

    def at_the_end(self, belief: Gaussian) -> Gaussian:
        """The filter's belief at the last frame."""

        def moved(samples: Samples) -> Samples:
            ends = {
                n: path[:, -1] for n, path in self._paths(samples, self._times[[0, -1]]).items()
            }
            return {n: block for n, block in (samples | ends).items() if n not in _DISTURBED}

        return transformed(belief, moved)

    def _paths(self, samples: Samples, times_s: Array) -> Samples:
        paths, spans = self._motion.paths(samples, times_s), times_s[1:, None] - times_s[0]
        once = spans ** (_POWERS + 1) / (_POWERS + 1)
        twice = once * spans / (_POWERS + 2)
        if "push" in samples:
            terms = samples["push"].reshape(-1, len(_POWERS), 3)
            paths["position"] += twice @ terms
            paths["velocity"] += once @ terms
        if "spin_up" in samples:
            terms, attitudes = samples["spin_up"].reshape(-1, len(_POWERS), 3), paths["attitude"]
            turns = so3_batch.plus(np.eye(3), (twice @ terms).reshape(-1, 3))
            paths["rate"] += np.einsum("nti,ntij->ntj", once @ terms, attitudes)
            paths["attitude"] = turns.reshape(attitudes.shape) @ attitudes
        return paths


class SharedErrors:
    """Errors that a frame's rows share, solved for at each state (variable projection).

    Each has unit σ. The last few are Gauss-Markov errors, less what the last frame's explains of
    them. The others are white.
    """

    def __init__(self, slopes: Array, frames: Indices, times_s: Array, lasts_s: Array) -> None:
        self._slopes, self._frames, width = slopes, frames, slopes.shape[1]
        self._firsts = np.searchsorted(frames, np.arange(len(times_s)))
        self._kept = np.zeros((len(times_s), width))
        wandering = slice(width - len(lasts_s), width)
        self._kept[:, wandering] = np.exp(-np.diff(times_s, append=times_s[-1])[:, None] / lasts_s)
        self._fresh = np.sqrt(1 - self._kept**2).clip(min=1e-3)
        self._band = np.zeros((width + 1, len(times_s), width))
        self._band[0] = self._fresh**-2
        self._band[0, 1:] += (self._kept / self._fresh)[:-1] ** 2
        self._band[width, :-1] = -(self._kept / self._fresh**2)[:-1]

    def eliminated(self, residuals: Array) -> Array:
        """Each sample's, less its best shared errors, and followed by their own residuals.

        All are weighted as the first is, by Cauchy's loss.
        """
        first = residuals[:1]
        for own in (residuals[:1], residuals):
            width = max(_OUTLIER_SIGMAS, 3.0 * float(np.median(np.abs(first))))
            errors = self._solved(own, 1 / (1 + (first[0] / width) ** 2))
            left = own - np.einsum("rkn,rk->nr", errors[self._frames], self._slopes)
            first = left[:1]
        errors[:-1] -= self._kept[:-1, :, None] * errors[1:]
        return np.hstack([left, (errors / self._fresh[..., None]).reshape(-1, len(left)).T])

    def _solved(self, residuals: Array, weights: Array) -> Array:
        """By frame, error and sample. The normal equations are banded."""
        weighted, band = weights[:, None] * self._slopes, self._band.copy()
        blocks = np.add.reduceat(weighted[:, :, None] * self._slopes[:, None], self._firsts)
        for k in range(width := weighted.shape[1]):
            band[k, :, : width - k] += blocks.diagonal(k, 1, 2)
        sums = np.add.reduceat(weighted[:, :, None] * residuals.T[:, None], self._firsts)
        flat = band.reshape(width + 1, -1), sums.reshape(-1, len(residuals))
        return np.asarray(solveh_banded(*flat, lower=True, check_finite=False)).reshape(sums.shape)
