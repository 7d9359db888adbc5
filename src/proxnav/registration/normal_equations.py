"""The normal equations of a scan against a model, some of whose patches are out of place."""

from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.registration.model_errors import ModelErrors

_KERNEL_WIDTH = 25.0
"""The squared residual, in units of its variance, at which a ray's weight falls to a quarter."""
_COHERENCE = 3.0
"""About so many patches share one error of the model."""


class Heights(NamedTuple):
    """Of the returns whose rays strike the model, over the planes that they strike."""

    values: Array
    variances: Array
    jacobian: Array
    hits: Array
    normals: Array
    sigma: float


class NormalEquations:
    """Each patch weighs no more than its offset allows."""

    def __init__(
        self,
        heights: Heights,
        columns: np.ndarray,
        blur: float,
        errors: ModelErrors,
        settled: bool,
    ) -> None:
        values, variances = heights.values, heights.variances + blur**2
        self._jacobian, self.patches = heights.jacobian[:, columns], None
        if len(values):  # What the noise does not explain is misalignment, or the model's relief.
            variances = variances + np.maximum(2.2 * np.median(values**2) - np.median(variances), 0)
        self._weights = self._robust = robust_weights(values, variances)
        if len(values) and (settled or errors.has_record):
            self.patches = seen = errors.patches(
                heights.hits, heights.normals, values, variances, heights.sigma
            )
            self._offsets = errors.variances(seen, settled)
            self._weights = self._robust / (1 + self._offsets * seen.weights)[seen.of_return]
        self._weighted = self._jacobian.T * self._weights
        self.hessian, self.gradient = self._weighted @ self._jacobian, self._weighted @ values

    def whitened(self, loose: Array, lengths: Array) -> tuple[Array, Array, Array, Array, int]:
        """The fields of a fit from `rows` to `dof`.

        Symmetric roots, in metres at the radius, change smoothly from one view to the next.
        """
        strengths, axes = np.linalg.eigh((self.hessian + loose) / np.outer(lengths, lengths))
        rows = axes * np.sqrt(strengths) @ axes.T * lengths
        whiten = axes / np.sqrt(strengths) @ axes.T / lengths
        white = self._weighted * (self._weights / self._robust) @ self._jacobian + loose
        lasting = np.zeros_like(loose)
        if self.patches:
            pulls = np.array([np.bincount(self.patches.of_return, own) for own in self._weighted])
            lasting = whiten @ (pulls * self._offsets @ pulls.T) @ whiten.T
        variances, ways = np.linalg.eigh(_COHERENCE * lasting)
        shared = ways * np.sqrt(variances.clip(min=0)) @ ways.T
        dof = max(int(np.count_nonzero(strengths > 4 * loose[0, 0])), 1)
        return rows, -whiten @ self.gradient, whiten @ white @ whiten.T + lasting, shared, dof


def robust_weights(heights: Array, variances: Array | float, width: float = _KERNEL_WIDTH) -> Array:
    """Geman and McClure's, over the variances."""
    return 1 / (variances * (1 + heights**2 / (width * variances)) ** 2)
