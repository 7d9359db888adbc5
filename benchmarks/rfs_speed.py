"""The GM-PHD step beside Stone Soup's on a linear case, and the filter's growth with particles."""

import datetime
import time
import tracemalloc

import common
import numpy as np
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import TaggedWeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.pointprocess import PHDUpdater

import proxnav
from proxnav.filters import phd

NOISE, CLUTTER, DETECTION, NOW = np.eye(3), 1e-5, 0.9, datetime.datetime(2030, 1, 1)
COMPONENTS, READINGS = 30, 20
"""As a frame of `rfs_periodic` has them: 20 features and 10 births; 10 detections and 10 false."""
LINKS = 9
RANDOM = np.random.default_rng(0)
MAPS = phd.components(COMPONENTS, LINKS)
MAPS["weight"], MAPS["covariance"] = RANDOM.uniform(0.1, 1, COMPONENTS), 2 * np.eye(3)
MAPS["mean"] = RANDOM.uniform(0, 100, (COMPONENTS, 3))
SEEN = np.vstack([RANDOM.normal(MAPS["mean"][:10]), RANDOM.uniform(0, 100, (READINGS - 10, 3))])


def ours(reduce: bool = True) -> np.ndarray:
    slopes, unlinked = np.tile(np.eye(3), (COMPONENTS, 1, 1)), np.zeros_like(MAPS["link"])
    view = phd.View(MAPS["mean"].copy(), slopes, unlinked, np.full(COMPONENTS, DETECTION))
    pairs = phd.pair(MAPS, view, SEEN, NOISE, CLUTTER, np.zeros((1, LINKS, LINKS)))
    missed = MAPS.copy()
    missed["weight"] *= 1 - DETECTION
    updated = phd.joined(missed, phd.detected(MAPS, view, pairs, SEEN, NOISE)[0])
    return phd.reduced(updated, 1e-4, 4.0, 100) if reduce else updated


def theirs(reduce: bool = True) -> list:
    model = LinearGaussian(3, (0, 1, 2), NOISE)
    still = LinearGaussianTimeInvariantTransitionModel(np.eye(3), covariance_matrix=0 * NOISE)
    updater = KalmanUpdater(model)
    gate = DistanceHypothesiser(KalmanPredictor(still), updater, Mahalanobis(), 5)
    states = [
        TaggedWeightedGaussianState(c["mean"], c["covariance"], NOW, c["weight"], str(number))
        for number, c in enumerate(MAPS, start=1)
    ]
    readings = {Detection(row, timestamp=NOW, measurement_model=model) for row in SEEN}
    hypotheses = GaussianMixtureHypothesiser(gate, order_by_detection=True).hypothesise(
        states, readings, NOW
    )
    updated = list(PHDUpdater(updater, CLUTTER, prob_detection=DETECTION).update(hypotheses))
    return list(GaussianMixtureReducer(1e-4, 4.0).reduce(updated)) if reduce else updated


def disagreement() -> float:
    """The largest difference in any weight, mean or covariance of the updated mixture."""
    own = [[c["weight"], *c["mean"], *c["covariance"].ravel()] for c in ours(False)]
    other = [[float(c.weight), *c.mean.ravel(), *c.covar.ravel()] for c in theirs(False)]
    return float(np.abs(np.subtract(sorted(own), sorted(other))).max())


def growth(particles: int) -> tuple[float, float]:
    settings = {"duration_s": 1000, "estimator.particles": particles}
    began = time.process_time()
    proxnav.run("rfs_periodic", overrides=settings)
    seconds = time.process_time() - began
    tracemalloc.start()
    proxnav.run("rfs_periodic", overrides=settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


if __name__ == "__main__":
    print(f"Largest difference from Stone Soup's update: {disagreement():.1e}")
    spent = common.taking_turns(
        {"ours": lambda: [ours() for _ in range(100)], "theirs": theirs}, 10
    )
    print(f"Stone Soup's full step takes {100 * spent['theirs'] / spent['ours']:.0f} times ours.")
    growth(1)  # Compiles.
    costs = {count: np.array(growth(count)) for count in (100, 300, 1000)}
    rows = [[count, *(cost / costs[100]).tolist()] for count, cost in costs.items()]
    common.print_table(["Particles", "CPU ÷ that of 100", "Peak memory ÷ that of 100"], rows)
