"""Corrections that turn with the observer, as in the invariant EKF (Barrau and Bonnabel 2015).

The readings fix where the target lies in the observer's axes. Where the dynamics are loose, what is
left open is a thin arc about the target. A straight correction would leave that arc, and a
covariance that stayed behind would then lie across it. Tight dynamics are linear in the Hill frame,
and there the straight correction is the right one.
"""

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import Samples, moved
from proxnav.geometry import so3

_VECTORS, _TURN = {"position": slice(0, 3), "velocity": slice(3, 6)}, slice(6, 9)
_GENERATORS = np.array([so3.hat(axis) for axis in np.eye(3)])


def corrected(samples: Samples, corrections: Array) -> tuple[Samples, Array]:
    """Position and velocity are corrected in the observer's own axes.

    Also gives each sample's 9 × 9 Jacobian of its motion's new error by the old.
    """
    new, before = moved(samples, corrections), samples["attitude"]
    turn, angles = new["attitude"] @ before.swapaxes(1, 2), before @ corrections[:, _TURN, None]
    transport = np.zeros((len(turn), 9, 9))
    transport[:, _TURN, _TURN] = new["attitude"].swapaxes(1, 2) @ before
    for name, at in _VECTORS.items():
        lever = _hats(samples[name])
        new[name] = (turn @ (new[name][..., None] + lever @ angles))[..., 0]
        transport[:, at, at] = turn
        transport[:, at, _TURN] = (turn @ lever - _hats(new[name])) @ before
    return new, transport


def with_curvature(belief: Gaussian) -> Gaussian:
    """With the second moment of the arc's sag, by Isserlis's theorem.

    For a turn θ and an error δ of the position r, the sag is θ × δ − θ × (θ × r) / 2.
    """
    state = belief.mean
    turn = state.columns(attitude=state["attitude"])
    chord = state.columns(position=np.eye(3)) + so3.hat(state["position"]) @ turn / 2
    forms = -turn.T @ _GENERATORS @ chord
    forms = (forms + forms.swapaxes(1, 2)) @ belief.covariance / 2
    means, covariance = forms.trace(axis1=1, axis2=2), belief.covariance.copy()
    covariance[:3, :3] += np.outer(means, means) + 2 * np.einsum("iab,jba->ij", forms, forms)
    return Gaussian(state, covariance)


def _hats(vectors: Array) -> Array:
    return np.tensordot(vectors, _GENERATORS, 1)
