"""The state that best explains many poses at once."""

from collections.abc import Sequence

import numpy as np

from proxnav.arrays import Array
from proxnav.filters import batch
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import Samples
from proxnav.geometry import so3_batch
from proxnav.geometry.pose import UncertainPose
from proxnav.navigation.tumbling.model import Motion

_NOISE_SHARE = 0.3
"""Of the random torque's effect over the whole span, about this much is left at its end."""


def refit(
    motion: Motion, prior: Gaussian, belief: Gaussian, poses: Sequence[tuple[float, UncertainPose]]
) -> Gaussian:
    """`belief` holds at the last pose. Of `prior`, only the mass properties' means are kept."""
    times = np.array([poses[-1][0], *(time_s for time_s, _ in reversed(poses))])
    seen = [pose for _, pose in reversed(poses)]
    rotations = np.array([pose.mean.rotation for pose in seen])
    places = np.array([pose.mean.translation for pose in seen])
    whiten = np.linalg.inv(np.linalg.cholesky([pose.covariance for pose in seen]))

    def residuals(samples: Samples) -> Array:
        paths, count = motion.paths(samples, times), len(samples["rate"])
        origins = (
            -paths["position"]
            - (paths["attitude"] @ samples["mass_centre"][:, None, :, None])[..., 0]
        )
        shifts = np.einsum("tji,ntj->nti", rotations, origins - places)
        turns = so3_batch.minus(
            paths["attitude"].reshape(-1, 3, 3), np.tile(rotations, (count, 1, 1))
        )
        errors = np.concatenate([shifts, turns.reshape(count, -1, 3)], axis=2)
        return np.einsum("tij,ntj->nti", whiten, errors).reshape(count, -1)

    anchored = belief.mean.replace(
        **{name: prior.mean[name] for name in ("inertia", "mass_centre")}
    )
    found = batch.fit(Gaussian(anchored, prior.covariance), belief.mean, residuals).belief
    noise = _NOISE_SHARE * motion.noise(found.mean, times[0] - times[-1])
    return Gaussian(found.mean, found.covariance + noise)
