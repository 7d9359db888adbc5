"""The estimator node: batches over ever more images, and then the iterated EKF."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.messages import NANOSECONDS, Message, Table, topics
from proxnav.navigation.attitude.history import AttitudeAided
from proxnav.navigation.estimator import EstimatorSettings
from proxnav.navigation.input_checks import readings
from proxnav.navigation.silhouette import reports
from proxnav.navigation.silhouette.batch import Batch
from proxnav.navigation.silhouette.model import LimbImage, Reference
from proxnav.navigation.silhouette.shape import shape_basis
from proxnav.navigation.silhouette.tracker import Tracker
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.prior import Prior
from proxnav.settings import Number, Whole

_FIRST_BATCH, _GROWTH = 8, 1.7
"""Each batch starts from the last, so that the error in the spin never builds up to a false fit."""
_EARLY_ITERATIONS = 4
_FEWEST_POINTS, _MOST_POINTS = 4, 500
_LONE_SPACINGS = 3.0
_WORST_AIM_RAD = 0.02
_REPORT_EVERY = 16


class SilhouetteSettings(EstimatorSettings):
    """The estimator."""

    nodes: Whole = Field(312, ge=20, le=2000)
    """How many radii describe the shape."""
    kernel_length: Number = Field(1.0, ge=0.3, le=3)
    """The paper's l: radii an angle θ apart have a correlation of exp(−θ / l²)."""
    batch_images: Whole = Field(104, ge=1, le=100_000)
    """So many are solved together. The iterated EKF takes those that follow."""
    iterations: Whole = Field(20, ge=1, le=200)
    """The most that the last batch may take."""
    drawn_shapes: Whole = Field(3, le=100)
    """How many shapes are drawn from the covariance, for `map/radii`."""


class SilhouetteEstimator(AttitudeAided):
    """Between batches, the last one's orbit is propagated."""

    settings_type = SilhouetteSettings
    inputs = (topics.LIMB, topics.STAR_TRACKER)
    outputs = (
        *(topics.ESTIMATE, topics.TARGET),
        *(topics.RADII, topics.ITERATIONS, topics.STATE_COVARIANCE),
    )
    measurements = (topics.STAR_TRACKER, topics.LIMB)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._reference = Reference(onboard, shape_basis(settings.nodes, settings.kernel_length))
        self._draws = random.standard_normal((settings.nodes, settings.drawn_shapes))
        self.begin(0)

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._first, self._seen, self._solved, self._fresh = stamp, 0, 0, False
        self._images: list[LimbImage] = []
        self._iterations: list[Array] = []
        self._start(np.ones(3))

    def _start(self, semi_axes: Array) -> None:
        self._batch = Batch(self._reference, semi_axes)
        self._tracker = Tracker(self._reference, self._batch)

    def can_update(self, message: Message) -> bool:
        return True  # The orbit is propagated either way.

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Table)
        image = self._image(message)
        self._seen += 1
        if self._seen > self.settings.batch_images and self._solved and not self._images:
            if image:
                self._tracker.update(image, partial(self.gate, "camera"))
                self._fresh = self._seen % _REPORT_EVERY == 0
            return
        if image and not self._images:
            self._start(self._semi_axes(image))
        self._images += [image] if image else []
        count, whole = len(self._images), self.settings.batch_images
        if self._seen >= whole and count >= min(whole, _FIRST_BATCH):
            self._solve(self.settings.iterations)
            self._images = []
        elif count >= max(_FIRST_BATCH, _GROWTH * self._solved):
            self._solve(_EARLY_ITERATIONS)

    def _image(self, table: Table) -> LimbImage | None:
        rows = readings(table, "x y sigma", topics.LIMB, self.counts)
        rows = rows[:: 1 + (len(rows) - 1) // _MOST_POINTS] if len(rows) else rows
        if len(rows) < _FEWEST_POINTS:
            return None
        lone = _lone(rows[:, :2])
        self.counts.update(int(lone.sum()) * ["a point lies apart from the limb"])
        rows = rows[~lone]
        own = self.attitudes.at(table.stamp)
        if not self.attitudes.is_fixed or own.covariance.trace() > _WORST_AIM_RAD**2:
            self.counts["no attitude with the image"] += 1
            return None
        camera = self.extrinsics.body_from(table.frame, "camera_optical")
        rays = np.insert(rows[:, :2], 2, 1.0, axis=1) @ (own.rotation @ camera.rotation).T
        return LimbImage(
            (table.stamp - self._first) / NANOSECONDS,
            rays / np.linalg.norm(rays, axis=1, keepdims=True),
            self.onboard.noise_scale * np.abs(rows[:, 2]),
            own.rotation @ camera.translation,
            own.rotation @ np.linalg.cholesky(own.covariance),
        )

    def _semi_axes(self, first: LimbImage) -> Array:
        if "semi_axes" in self.prior:
            return self.prior["semi_axes"]
        self._tracker.advance(first.time_s)
        passing = np.cross(self._tracker.belief.mean["orbit"][:3], first.rays)
        return np.full(3, np.median(np.linalg.norm(passing, axis=1)))

    def _solve(self, most: int) -> None:
        if most > _EARLY_ITERATIONS:
            self._batch.restart_if_wild(self._images[-1])
        for iteration in self._batch.solve(self._images, most):
            self._iterations.append(reports.iteration_row(self._reference, iteration))
        self._tracker = Tracker(self._reference, self._batch)
        self._solved, self._fresh = len(self._images), True

    def report(self, stamp: int) -> Outbox:
        self._tracker.advance((stamp - self._first) / NANOSECONDS)
        orbit = self._tracker.belief.only("orbit")
        outbox: Outbox = {
            topics.ESTIMATE: self.attitudes.at(stamp).odometry(
                stamp, orbit.mean["orbit"], orbit.covariance
            ),
            topics.TARGET: reports.target(stamp, self._tracker),
        }
        # To follow the target, it turns with its line of sight, whose rate changes about as fast.
        distance, speed = np.linalg.norm(orbit.mean["orbit"].reshape(2, 3), axis=1)
        self.attitudes.mekf.agility = float(speed / distance) ** 2
        fresh, self._fresh = self._fresh, False
        return outbox | (self._wholes(stamp) if fresh else {})

    def finish(self, stamp: int) -> Outbox:
        """A run that ends early is solved with the images that it has."""
        if len(self._images) > self._solved:
            time_s = self._tracker.time_s
            self._solve(self.settings.iterations)
            self._tracker.advance(time_s)
        return self._wholes(stamp) if self._solved else {}

    def joint_belief(self) -> Gaussian:
        return reports.as_prior(self._tracker)

    def posterior(self) -> Prior:
        """Its map is the shape's nodes."""
        prior, belief = super().posterior(), self._tracker.belief
        if not self._solved:
            return prior
        sigma = math.sqrt(belief.marginal("radii").diagonal().mean())
        points = self._reference.basis.nodes * belief.mean["radii"][:, None]
        return replace(prior, map=points, map_sigma_m=sigma)

    def _wholes(self, stamp: int) -> Outbox:
        return reports.wholes(stamp, self._tracker, self._iterations, self._draws)


def _lone(points: Array) -> np.ndarray:
    """Those far from any two others. The first, loose fit would grow a spike to meet each."""
    apart = KDTree(points).query(points, 3)[0][:, 2]
    return np.asarray(apart > _LONE_SPACINGS * np.median(apart))
