"""The position from a body of unknown shape, by the middle of each cloud and the thrust."""

import math
from collections.abc import Callable

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.navigation.fdir.gating import Verdict

_OFFSET, _JITTER = 0.15, 0.02
"""Of the reach: how far a cloud's middle is from the body's, and how it jumps between clouds."""
_TIDE_S2 = 4e-6
"""The most acceleration that an orbit about the Earth gives, for each metre from the target."""
_THRUST_SHARE, _LASTING_S = 0.03, 100.0
"""The error in thrust, with room for a weak thruster, and for how long it or the tide lasts."""
_SPEED_M_S = 0.005


class CloudCentreFilter:
    """The offset of a cloud's middle is a state, which fades as the view of the body turns."""

    def __init__(self, reach: float, spin: float = 0.0) -> None:
        """`spin` is about how fast the body may turn, in radians a second."""
        self._reach, self._spin = reach, spin
        self.belief: Gaussian | None = None

    def start(self, orbit: Gaussian) -> None:
        """From a belief about `position` and `velocity`."""
        self.belief = orbit.extended("offset", np.zeros(3), (_OFFSET * self._reach) ** 2)

    def advance(self, span_s: float, thrust: Array) -> None:
        if self.belief and span_s > 0:
            self.belief = self.predicted(self.belief, span_s, thrust)

    def predicted(self, belief: Gaussian, span_s: float, thrust: Array) -> Gaussian:
        """Under this acceleration, in `world`."""
        position, velocity, offset = belief.mean.blocks().values()
        distance = math.hypot(*position)
        kept = math.exp(-span_s * (math.hypot(*velocity) / distance + self._spin))
        moved = position + span_s * (velocity + span_s * thrust / 2)
        mean = State(position=moved, velocity=velocity + span_s * thrust, offset=kept * offset)
        unknown = math.hypot(_TIDE_S2 * distance, _THRUST_SHARE * math.hypot(*thrust))
        noise = (1 - kept**2) * (_OFFSET * self._reach) ** 2 * np.eye(9)
        noise[:6, :6] = white_acceleration(unknown**2 * _LASTING_S * np.eye(3), span_s)
        slopes = np.diag(np.repeat([1.0, 1.0, kept], 3))
        slopes[:3, 3:6] = span_s * np.eye(3)
        return belief.predict(mean, slopes, noise)

    def update(
        self, line: Array, attitude_variance: float, gate: Callable[[float], Verdict]
    ) -> Verdict:
        """`line` runs from the spacecraft to a cloud's middle, in `world`. `gate` takes a NIS."""
        noise = ((_JITTER * self._reach) ** 2 + line @ line * attitude_variance) * np.eye(3)
        if self.belief is None:
            sigmas = np.repeat([100 * self._reach, _SPEED_M_S], 3)
            self.start(Gaussian(State(position=-line, velocity=np.zeros(3)), np.diag(sigmas**2)))
        belief = self.belief
        assert belief
        slopes = belief.mean.columns(position=-np.eye(3), offset=np.eye(3))
        residual = line + belief.mean["position"] - belief.mean["offset"]
        measurement = Measurement(residual, slopes, noise)
        if verdict := gate(belief.nis(measurement)):
            lost = (verdict is Verdict.DIVERGED) * (residual @ residual)
            self.belief = belief.inflated(position=lost).update(measurement)
        return verdict
