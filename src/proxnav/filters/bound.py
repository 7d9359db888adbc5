"""The Cramér-Rao recursion: the covariance that no estimator can beat along one true path."""

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import Dynamics, Function, propagate, tangent
from proxnav.filters.state import State


class Bound:
    """The Kalman covariance, with every model linearised at truth (Taylor 1979)."""

    def __init__(self, truth: State, covariance: Array) -> None:
        self.belief = Gaussian(truth, covariance)

    def advance(self, dynamics: Dynamics, noise: Array, truth: State) -> None:
        self.belief = Gaussian(truth, propagate(self.belief, dynamics, noise, tangent).covariance)

    def inform(self, function: Function, noise: Array) -> None:
        line = tangent(self.belief, function)
        self.belief = self.belief.update(line.measurement(line.value, noise))
