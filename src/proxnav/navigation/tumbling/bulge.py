"""The planet's unknown oblateness, as five constants that a filter can estimate.

The block `bulge` holds the coefficients of `physics.quadrupole`, over a². All is to first order in
them.
"""

import math
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from proxnav.arrays import Array
from proxnav.filters.state import Samples
from proxnav.physics import quadrupole
from proxnav.physics.tumbling import Orbit

_LONGEST_ARC_RAD = 0.1
_I = np.eye(3)


class Bulge:
    """It has a gravity gradient of its own, and draws the target off `orbit` from time zero."""

    def __init__(self, orbit: Orbit, tide_sigma_fraction: float) -> None:
        self._orbit, self._share = orbit, tide_sigma_fraction
        self._revolutions: list[Any] = []
        self.longest_span_s = _LONGEST_ARC_RAD / orbit.mean_motion if orbit.gm else math.inf

    def added_to(
        self, coasted: Samples, samples: Samples, inertias: Array, start_s: float, end_s: float
    ) -> Samples:
        """What coasting gave, with its effect over that span. Its own torque is left out."""
        dt, terms = end_s - start_s, samples["bulge"]
        own, drawn = self.gradients(start_s + dt / 2)
        middle = (samples["position"] + coasted["position"]) / 2
        change = dt * np.einsum("nk,kij,nj->ni", terms, own + drawn, middle)
        attitudes = coasted["attitude"]
        gradient = attitudes.swapaxes(1, 2) @ np.tensordot(terms, drawn, 1) @ attitudes
        skew = inertias @ gradient - gradient @ inertias
        spin_up = np.linalg.solve(inertias, skew[:, [2, 0, 1], [1, 2, 0], None])[..., 0]
        return {
            "position": coasted["position"] + dt / 2 * change,
            "velocity": coasted["velocity"] + change,
            "rate": coasted["rate"] + dt * spin_up,
        }

    def gradients(self, time_s: float) -> tuple[Array, Array]:
        """By each term: its own gravity gradient, and the change in the point mass's."""
        place = self._orbit.position(time_s) / self._orbit.semi_major_axis
        radius = math.hypot(*place)
        up, offsets, square = place / radius, self._offsets(time_s), self._orbit.mean_motion**2
        drawn = offsets[:, :, None] * up + up[:, None] * offsets[:, None]
        drawn += np.multiply.outer(offsets @ up, _I - 5 * np.outer(up, up))
        own = quadrupole.perturbation_gradient(quadrupole.BASIS, place)
        return square * own, 3 * square / radius**4 * drawn

    def left_out(self, time_s: float) -> float:
        """The σ of the gravity gradient's second order."""
        drawn = float(np.linalg.norm(quadrupole.sigmas(self._share) * self._offsets(time_s).T))
        return 3 * drawn * (drawn + self._share) * self._orbit.mean_motion**2

    def _offsets(self, time_s: float) -> Array:
        """The target's from `orbit`, by each term, as a share of a."""
        flown, turn = self._revolutions, max(time_s, 0.0) * self._orbit.mean_motion
        while len(flown) <= turn / math.tau:
            span = len(flown) * math.tau, (len(flown) + 1) * math.tau
            start = flown[-1](span[0]) if flown else np.zeros(6 * len(quadrupole.BASIS))
            flown.append(solve_ivp(self._slope, span, start, rtol=1e-7, dense_output=True).sol)
        return np.asarray(flown[int(turn / math.tau)](turn)).reshape(2, -1, 3)[0]

    def _slope(self, turn: float, state: Array) -> Array:
        """The variational equations, in units of a and 1/n."""
        orbit, (offsets, speeds) = self._orbit, state.reshape(2, -1, 3)
        place = orbit.position(turn / orbit.mean_motion) / orbit.semi_major_axis
        radius = math.hypot(*place)
        up = place / radius
        tide = (3 * np.outer(offsets @ up, up) - offsets) / radius**3
        return np.append(speeds, tide + quadrupole.perturbation(quadrupole.BASIS, place))
