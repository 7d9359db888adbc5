"""The first poses, solved again as a whole.

An EKF keeps for ever what it got wrong while the inertia was still far off.
"""

from collections.abc import Callable, Sequence

import numpy as np

from proxnav.arrays import Array
from proxnav.filters import batch
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import Function
from proxnav.filters.state import Samples
from proxnav.geometry import so3_batch
from proxnav.navigation.tumbling.model import Motion
from proxnav.navigation.tumbling.sighting import Sighting
from proxnav.registration.growing_model import Cost

_NOISE_SHARE = 0.3
"""Of the random torque's effect over the whole span, about this much is left at its end."""
_MOVING = ("attitude", "rate", "position", "velocity")


def refit(
    motion: Motion, prior: Gaussian, belief: Gaussian, poses: Sequence[tuple[float, Sighting]]
) -> Gaussian:
    """The state that best explains many poses at once. `belief` holds at the last.

    Of `prior`, the covariance is kept, and the means of what does not move. An error that fades is
    taken for white noise of the same density, and starts afresh.
    """
    seen, span_s = [pose for _, pose in poses], poses[-1][0] - poses[0][0]
    gaps_of = _gaps(motion, poses)
    fading = {
        name: own.sigmas**2 * np.clip(2 * own.lasts_s / span_s, 1 / len(seen), 1.0) * len(seen)
        for name, own in motion.errors.items()
        if own.lasts_s < np.inf and name in seen[0].slopes
    }
    constant = [name for name in seen[0].slopes if name in prior.mean.at and name not in fading]
    tables = [_whitened(sighting, constant, fading) for sighting in seen]
    table = np.zeros((len(seen), max(map(len, tables)), tables[0].shape[1]))
    for padded, own in zip(table, tables, strict=True):
        padded[: len(own)] = own

    def residuals(samples: Samples) -> Array:
        gaps, count = gaps_of(samples), len(samples["rate"])
        values = np.hstack([*(samples[name] for name in constant), -np.ones((count, 1))])
        errors = table[..., :6] @ gaps.transpose(1, 2, 0) + table[..., 6:] @ values.T
        return errors.reshape(-1, count).T

    return _solved(motion, prior, belief, residuals, span_s)


def adjust(
    motion: Motion,
    prior: Gaussian,
    belief: Gaussian,
    poses: Sequence[tuple[float, Sighting]],
    cost: Cost,
    sigmas: Array,
) -> tuple[Gaussian, Array]:
    """As `refit`, for poses that are known only against each other. Returns their changes too.

    `cost` is that of their changes, and stands for the sightings' rows, residuals and noise. Each
    pose may stray from the motion by `sigmas`.
    """
    seen = [sighting for _, sighting in poses]
    names = [name for name in seen[0].slopes if name in prior.mean.at]
    slopes = {name: np.vstack([each.slopes[name] for each in seen]) for name in names}
    gaps_of = _gaps(motion, poses)
    scales = np.tile(sigmas, len(poses))
    strengths, ways = np.linalg.eigh(cost.hessian * np.outer(scales, scales))
    strengths, pulls = strengths.clip(min=1e-9), (cost.gradient * scales) @ ways

    def along_ways(samples: Samples) -> Array:
        gaps = gaps_of(samples).reshape(-1, len(scales))
        return (gaps + sum(samples[name] @ slopes[name].T for name in names)) / scales @ ways

    def residuals(samples: Samples) -> Array:
        return (strengths * along_ways(samples) + pulls) / np.sqrt(strengths * (1 + strengths))

    belief = _solved(motion, prior, belief, residuals, poses[-1][0] - poses[0][0])
    gaps = along_ways(belief.mean.scatter(np.zeros((1, belief.mean.size))))[0]
    return belief, (scales * (ways @ ((gaps - pulls) / (1 + strengths)))).reshape(-1, 6)


def _gaps(motion: Motion, poses: Sequence[tuple[float, Sighting]]) -> Callable[[Samples], Array]:
    """Gives each sample's pose at each of those times, ⊟ the one that was seen then."""
    times = np.array([poses[-1][0], *(time_s for time_s, _ in reversed(poses))])
    rotations = np.array([each.pose.rotation for _, each in reversed(poses)])
    places = np.array([each.pose.translation for _, each in reversed(poses)])

    def gaps(samples: Samples) -> Array:
        paths, count = motion.paths(samples, times), len(samples["rate"])
        centres = (paths["attitude"] @ samples["mass_centre"][:, None, :, None])[..., 0]
        shifts = np.einsum("tji,ntj->nti", rotations, -paths["position"] - centres - places)
        turns = so3_batch.minus(
            paths["attitude"].reshape(-1, 3, 3), np.tile(rotations, (count, 1, 1))
        )
        return np.concatenate([shifts, turns.reshape(count, -1, 3)], axis=2)[:, ::-1]

    return gaps


def _solved(
    motion: Motion, prior: Gaussian, belief: Gaussian, residuals: Function, span_s: float
) -> Gaussian:
    anchored = prior.mean.replace(**{name: belief.mean[name] for name in _MOVING})
    found = batch.fit(Gaussian(anchored, prior.covariance), belief.mean, residuals).belief
    return Gaussian(found.mean, found.covariance + _NOISE_SHARE * motion.noise(found.mean, span_s))


def _whitened(sighting: Sighting, constant: list[str], fading: dict[str, Array]) -> Array:
    """Its rows, its slopes by the constants and its residual, side by side and over the noise."""
    slopes = sighting.slopes
    noise = sighting.noise + sum(slopes[n] * own @ slopes[n].T for n, own in fading.items())
    table = np.column_stack([sighting.rows, *(slopes[n] for n in constant), sighting.residual])
    return np.linalg.solve(np.linalg.cholesky(noise), table)
