"""From a view's descriptor to one of a few hundred words, and to how strange the view is.

The papers cluster the descriptors as they are. Between lookalikes that sorts views by the side that
they are from, and nothing else. So each descriptor is clustered with its likeness to each class.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import softmax

from proxnav.arrays import Array, Indices
from proxnav.navigation.recognition import perceptron
from proxnav.navigation.recognition.aspect import upended
from proxnav.navigation.recognition.neighbours import sharpness, squared_distances

_COMPONENTS, _OF_NEIGHBOURS, _OF_SIDE = 160, 48, 10
_BLENDED = 10
_FOLDS, _LIKENESS_WEIGHT, _BORROWED_VIEWS = 3, 3.0, 5


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """A view is only ever judged by what other members taught, so the counts hold for new ones."""

    mean: Array
    components: Array
    side: Array
    """The components that tell which side a view is from."""
    firsts: Array
    seconds: Array
    """The layers of a perceptron for each fold of the members."""
    centres: Array
    known: Array
    usual: Array
    """For each word, the mean of `_far` from a view to those of other members."""
    spread: Array

    @classmethod
    def learn(
        cls, gists: Array, words: int, random: np.random.Generator
    ) -> tuple["Vocabulary", Indices]:
        """From descriptors by class, member and view. Also gives the word for each."""
        mean, components, side = _principal(gists.reshape(-1, gists.shape[-1]))
        both = np.array([(g - mean) @ components for g in (gists, upended(gists))])
        firsts, seconds, likeness = _cross_validated(both, random)
        points = np.concatenate([gists @ side, _LIKENESS_WEIGHT * likeness], axis=-1)
        points = points.reshape(-1, points.shape[-1])
        with warnings.catch_warnings(action="ignore"):  # An empty cluster does no harm.
            centres = kmeans2(points, min(words, len(points)), minit="points", seed=random)[0]
        spoken = squared_distances(points, centres).argmin(axis=1).reshape(gists.shape[:-1])
        known, some = both[..., -_OF_NEIGHBOURS:], spoken[..., ::3].ravel()
        far = [_far(known[0, :, m, ::3], np.delete(known, m, 2)) for m in range(gists.shape[1])]
        least = np.stack(far, axis=1).ravel()
        sums, counts = (np.bincount(some, weights, len(centres)) for weights in (least, None))
        usual = (sums + _BORROWED_VIEWS * least.mean()) / (counts + _BORROWED_VIEWS)
        spread = np.array((least - usual[some]).std())
        vocabulary = cls(mean, components, side, firsts, seconds, centres, known, usual, spread)
        return vocabulary, spoken

    def word(self, gist: Array) -> tuple[int, float]:
        """And by how many σ the view is further from any that is known than is usual."""
        both = (np.array([gist, upended(gist)]) - self.mean) @ self.components
        folds = zip(self.firsts, self.seconds, strict=True)
        likeness = softmax(np.mean([perceptron.scores(both, *f) for f in folds], axis=(0, 1)))
        point = np.concatenate([gist @ self.side, _LIKENESS_WEIGHT * likeness])
        word = int(squared_distances(point[None], self.centres).argmin())
        far = _far(both[0, -_OF_NEIGHBOURS:], self.known)
        return word, float((far - self.usual[word]) / max(self.spread, 1e-9))


def _principal(gists: Array) -> tuple[Array, Array, Array]:
    """The mean, components that are half whitened, and a few that are not."""
    covariance = np.cov(np.vstack([gists, upended(gists)]).T, dtype=np.float32)
    variances, axes = np.linalg.eigh(
        covariance + np.float32(1e-6) * np.eye(len(covariance), dtype="f")
    )
    sigmas = np.sqrt(variances[-_COMPONENTS:].clip(min=1e-6))
    components = axes[:, -_COMPONENTS:] / np.sqrt(sigmas * sigmas.mean())
    return gists.mean(axis=0), components, axes[:, -_OF_SIDE:] / math.hypot(*sigmas[-_OF_SIDE:])


def _cross_validated(both: Array, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """The perceptrons, and each view's likeness by the one that did not learn its member."""
    classes, members = both.shape[1:3]
    scores, layers = np.zeros((*both.shape[1:-1], classes), np.float32), []
    for fold in range(min(_FOLDS, members)):
        held = np.arange(members) % _FOLDS == fold
        taught = both[:, :, ~held]
        labels = np.indices(taught.shape[:-1])[1].ravel()
        layers.append(perceptron.train(taught.reshape(len(labels), -1), labels, random))
        scores[:, held] = perceptron.scores(both[:, :, held], *layers[-1]).mean(axis=0)
    factor = sharpness(scores.reshape(classes, -1, classes))
    firsts, seconds = map(np.array, zip(*layers, strict=True))
    return firsts, factor * seconds, softmax(factor * scores, axis=-1)


def _far(views: Array, known: Array) -> Array:
    """The log of each view's squared distance to the best blend of its nearest known ones.

    A blend takes up small changes of side and of size, and leaves what is truly new.
    """
    flat, known = views.reshape(-1, views.shape[-1]), known.reshape(-1, views.shape[-1])
    nearest = squared_distances(flat, known).argpartition(_BLENDED, axis=1)[:, :_BLENDED]
    steps = known[nearest] - flat[:, None].astype(float)
    gram = steps @ steps.transpose(0, 2, 1)
    gram += (1e-3 * np.einsum("nii->n", gram)[:, None, None] + 1e-9) * np.eye(_BLENDED)
    return np.asarray(-np.log(np.linalg.inv(gram).sum(axis=(1, 2))).reshape(views.shape[:-1]))
