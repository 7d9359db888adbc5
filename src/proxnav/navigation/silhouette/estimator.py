"""The estimator node: batches over ever more images, and then the iterated EKF."""

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.messages import NANOSECONDS, Attitude, Message, Table, topics
from proxnav.navigation.attitude_history import AttitudeHistory
from proxnav.navigation.fdir.scaling import RecentScale
from proxnav.navigation.input_checks import is_sound, readings
from proxnav.navigation.sequential import SequentialEstimator
from proxnav.navigation.silhouette import reports
from proxnav.navigation.silhouette.batch import Batch
from proxnav.navigation.silhouette.model import Knowledge, LimbImage
from proxnav.navigation.silhouette.shape import shape_basis
from proxnav.navigation.silhouette.tracker import Tracker
from proxnav.settings import Number, Settings, Whole

_FIRST_BATCH, _GROWTH = 8, 1.7
"""Each batch starts from the last, so that the error in the spin never builds up to a false fit."""
_EARLY_ITERATIONS = 4
_FEWEST_POINTS, _MOST_POINTS = 4, 500
_LONE_SPACINGS = 3.0
_WORST_AIM_RAD = 0.02
_REPORT_EVERY = 16
_SMOOTH_NIS = 1e-3
"""A star reading is as good as on the line of those before, if off by 1.5% of a step's turn."""


class SilhouetteSettings(Settings):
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


class SilhouetteEstimator(SequentialEstimator):
    """The attitude is the star tracker's. Between batches, the last one's orbit coasts."""

    inputs = (topics.LIMB, topics.STAR_TRACKER)
    optional_inputs = (topics.MOUNTINGS,)
    outputs = (
        *(topics.ESTIMATE, topics.TARGET, topics.INNOVATIONS),
        *(topics.RADII, topics.ITERATIONS, topics.STATE_COVARIANCE),
    )
    measurements = (topics.STAR_TRACKER, topics.LIMB)

    def __init__(self, settings: SilhouetteSettings, known: Knowledge, random: np.random.Generator):
        super().__init__(known.step, known.mountings)
        self._settings, self._known = settings, known
        self._basis = shape_basis(settings.nodes, settings.kernel_length)
        self._draws = random.standard_normal((settings.nodes, settings.drawn_shapes))
        self.begin(0)

    def begin(self, stamp: int) -> None:
        self._first, self._seen, self._solved, self._fresh = stamp, 0, 0, False
        self._attitudes = AttitudeHistory(np.eye(3), self._known.star_covariance)
        self._star_scale = RecentScale(_SMOOTH_NIS)
        self._images: list[LimbImage] = []
        self._iterations: list[Array] = []
        self._start(np.ones(3))

    def _start(self, semi_axes: Array) -> None:
        self._batch = Batch(self._known, self._basis, semi_axes)
        self._tracker = Tracker(self._known, self._basis, self._batch)

    def take(self, topic: AnyTopic, message: Message) -> None:
        if isinstance(message, Attitude) and is_sound(message):
            self._take_stars(message)
        elif isinstance(message, Table):
            self._take_limb(self._image(message))
        else:
            self.counts[f"{topic.name}: no reading"] += 1

    def _take_stars(self, reading: Attitude) -> None:
        """Steps are too long to coast on an old attitude, so a jump is reported but still used."""
        if (nis := self._attitudes.nis(reading)) is not None:
            self.health.judge("star_tracker", self._star_scale.nis(nis), 3, True)
        self._attitudes.add(reading)

    def _take_limb(self, image: LimbImage | None) -> None:
        self._seen += 1
        if self._seen > self._settings.batch_images and self._solved and not self._images:
            if image:
                nis, used = self._tracker.update(image)
                self.note("camera", nis, len(image.rays), used)
                self.counts.update([] if used else ["the limb contradicts the filter"])
                self._fresh = self._seen % _REPORT_EVERY == 0
            return
        if image and not self._images:
            self._start(self._semi_axes(image))
        self._images += [image] if image else []
        count, whole = len(self._images), self._settings.batch_images
        if self._seen >= whole and count >= min(whole, _FIRST_BATCH):
            self._solve(self._settings.iterations)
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
        own = self._attitudes.at(table.stamp)
        if not self._attitudes or own.covariance.trace() > _WORST_AIM_RAD**2:
            self.counts["no attitude with the image"] += 1
            return None
        camera = self.mountings.body_from(table.frame, "camera_optical")
        rays = np.insert(rows[:, :2], 2, 1.0, axis=1) @ (own.rotation @ camera.rotation).T
        return LimbImage(
            (table.stamp - self._first) / NANOSECONDS,
            rays / np.linalg.norm(rays, axis=1, keepdims=True),
            self._known.noise_scale * np.abs(rows[:, 2]),
            own.rotation @ camera.translation,
            own.rotation @ np.linalg.cholesky(own.covariance),
        )

    def _semi_axes(self, first: LimbImage) -> Array:
        if self._known.semi_axes is not None:
            return self._known.semi_axes
        self._tracker.advance(first.time_s)
        passing = np.cross(self._tracker.belief.mean["orbit"][:3], first.rays)
        return np.full(3, np.median(np.linalg.norm(passing, axis=1)))

    def _solve(self, most: int) -> None:
        if most > _EARLY_ITERATIONS:
            self._batch.restart_if_wild(self._images[-1])
        for iteration in self._batch.solve(self._images, most):
            self._iterations.append(reports.iteration_row(self._known, iteration))
        self._tracker = Tracker(self._known, self._basis, self._batch)
        self._solved, self._fresh = len(self._images), True

    def report(self, stamp: int) -> Outbox:
        self._tracker.advance((stamp - self._first) / NANOSECONDS)
        orbit = self._tracker.belief.only("orbit")
        outbox: Outbox = {
            topics.ESTIMATE: self._attitudes.odometry(stamp, orbit.mean["orbit"], orbit.covariance),
            topics.TARGET: reports.target(stamp, self._tracker, self._known),
        }
        fresh, self._fresh = self._fresh, False
        return outbox | (self._wholes(stamp) if fresh else {})

    def finish(self, stamp: int) -> Outbox:
        """A run that ends early is solved with the images that it has."""
        if len(self._images) > self._solved:
            time_s = self._tracker.time_s
            self._solve(self._settings.iterations)
            self._tracker.advance(time_s)
        return self._wholes(stamp) if self._solved else {}

    def _wholes(self, stamp: int) -> Outbox:
        return reports.wholes(stamp, self._tracker, self._basis, self._iterations, self._draws)


def _lone(points: Array) -> np.ndarray:
    """Those far from any two others. The first, loose fit would grow a spike to meet each."""
    apart = KDTree(points).query(points, 3)[0][:, 2]
    return np.asarray(apart > _LONE_SPACINGS * np.median(apart))
