"""Keeps the maps linear in the state's error through a step that has process noise.

After such a step the new state no longer tells what the old one was. The rest is an error that the
features share. Its largest directions stay in the state as latent variables of unit variance, and
only the remainder goes into each feature's own covariance.
"""

import numpy as np

from proxnav.arrays import Array
from proxnav.filters import phd

LATENTS = 10
"""Seven for a map's shift, turn and scale, and three to bend it."""
_FLOOR = 1e-10
"""A share of each variance, added to it so that a state that is exact has a factor too."""


def propagated(
    maps: np.ndarray, spreads: Array, jacobian: Array, noise: Array
) -> tuple[np.ndarray, Array]:
    """The maps and each particle's covariance, whose first rows are the state's, after the step."""
    size, links = len(jacobian), spreads.shape[1]
    if links == size and not noise.any():
        relinked = maps["link"].reshape(-1, size) @ np.linalg.inv(jacobian)
        return phd.with_links(maps, relinked.reshape(-1, 3, size)), jacobian @ spreads @ jacobian.T

    shared = jacobian @ spreads[:, :size]
    new = shared[..., :size] @ jacobian.T + noise
    joint = np.block([[new, shared], [shared.swapaxes(1, 2), spreads]])
    diagonal = np.einsum("nii->ni", joint)
    diagonal += _FLOOR * diagonal + 1e-60
    root = np.linalg.cholesky(joint)
    upper = root[:, :size, :size].swapaxes(1, 2), root[:, size:, :size].swapaxes(1, 2)
    old_by_new, rest = np.linalg.solve(*upper).swapaxes(1, 2), root[:, size:, size:]

    # Directions count by how far they move the features, against those features' own errors.
    weights = np.sqrt(maps["weight"].clip(max=1))[:, None, None]
    whitened = weights * phd.whitening(maps["covariance"].copy()) @ maps["link"]
    felt = rest.swapaxes(1, 2) @ phd.grams(maps["owner"], whitened, len(spreads)) @ rest
    rest = rest @ np.linalg.eigh(felt)[1][..., ::-1]
    loadings = phd.times_own(
        maps["owner"], maps["link"], np.concatenate([old_by_new, rest], axis=2)
    )
    kept = size + min(LATENTS, links)
    maps, remainder = phd.with_links(maps, loadings[..., :kept]), loadings[..., kept:]
    maps["covariance"] += remainder @ remainder.swapaxes(1, 2)
    spreads = np.tile(np.eye(kept), (len(spreads), 1, 1))
    spreads[:, :size, :size] = joint[:, :size, :size]
    return maps, spreads
