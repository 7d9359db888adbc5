"""The posterior over a catalogue's classes and "none of these", view by view."""

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from proxnav.arrays import Array
from proxnav.navigation.recognition.networks import Network, information, moves
from proxnav.navigation.recognition.training_set import TrainingSet

_STRANGE_SHARE, _STRANGE_SIGMAS = 0.5, 3.5
"""A stranger looks strange from this share of sides, by about so many σ."""
_TAIL = 12.0
"""The degrees of freedom of Student's t, for how strange a member can look."""
_MEMBER_SIGMA, _OFFSETS = 0.5, np.linspace(-4, 4, 17)
"""A member at the edge of its class is a little strange from every side."""


class Belief:
    """The last entry is for none. A stranger may be like any class, so only its oddness counts."""

    def __init__(self, training_set: TrainingSet, network: Network, none: float) -> None:
        self._training_set = training_set
        self._network = network
        self._none_odds = float(logit(none))
        self._log = np.zeros(len(training_set.features.words))
        self._last: tuple[Array, Array] | None = None
        self._strangeness: list[float] = []

    @property
    def probabilities(self) -> Array:
        none = expit(self._none_odds + _oddness(self._strangeness))
        return np.append((1 - none) * softmax(self._log), none)

    def scan(self, gist: Array, axes: Array) -> None:
        """`axes` are those of the view's `Aspect`, in a frame in which the target stands still."""
        word, strangeness = self._training_set.vocabulary.word(gist)
        likelihoods = self._training_set.features.first[:, word]
        if self._last:
            before, following = self._last
            likelihoods = following[:, moves(before, axes[:, 0]), word]
        self._log += np.log(likelihoods)
        self._strangeness.append(strangeness)
        self._last = axes, self._training_set.features.following(word, self._network)

    def image(self, patches: Array, most: int) -> None:
        self._log += self._training_set.nbnn.read(patches, softmax(self._log), most)[0]

    def information(self, measurements: Array) -> Array:
        """The bits to be expected of a view along each unit vector."""
        if self._last is None:
            return np.zeros(len(measurements))
        before, following = self._last
        return information(softmax(self._log), following)[moves(before, measurements)]


def _oddness(sigmas: list[float]) -> float:
    """The log likelihood ratio of a stranger to a member, from how strange each view is."""
    own = (np.array(sigmas) - _MEMBER_SIGMA * _OFFSETS[:, None]) / np.sqrt(1 - _MEMBER_SIGMA**2)
    usual, strange = (
        (1 + off**2 / _TAIL) ** (-(_TAIL + 1) / 2)
        for off in (own.clip(min=0), (own - _STRANGE_SIGMAS).clip(max=0))
    )
    stranger, member = (
        logsumexp(np.log(chances).sum(axis=1) - _OFFSETS**2 / 2)
        for chances in ((1 - _STRANGE_SHARE) * usual + _STRANGE_SHARE * strange, usual)
    )
    return float(stranger - member)
