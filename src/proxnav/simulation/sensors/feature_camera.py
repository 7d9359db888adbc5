"""A camera that tracks points (Volpe et al. 2017, section 6.1)."""

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import FeatureCameraSettings
from proxnav.messages import NANOSECONDS, Odometry, Table, topics
from proxnav.simulation.sensors.base import Lens, Sensor, SlowErrors


class FeatureCamera(Sensor[FeatureCameraSettings]):
    """The first points are spread as widely as the body allows; later ones lie anywhere."""

    settings_type = FeatureCameraSettings
    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.FEATURES, topics.TRUTH_POINTS)

    def prepare(self) -> None:
        self._surface = self.target.surface if self.settings.occlusion else None
        self._lens = Lens(self.settings.pinhole, self.calibration)
        self._slow = SlowErrors(self.settings, 2, self.flaws)
        self._points: Array = np.empty((0, 3))
        self._ids = np.arange(self.settings.points)
        self._stamp: int | None = None

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        outbox: Outbox = {}
        target_from_camera = self.in_target(body, inbox)
        if not len(self._points):
            self._points = self._first_points(target_from_camera.translation)
        if self._renew(body.stamp):
            rows = np.column_stack([np.arange(len(self._points)), self._points])
            outbox[topics.TRUTH_POINTS] = Table.from_rows(body.stamp, "target", "id x y z", rows)
        rows = self._look(target_from_camera)
        return outbox | {topics.FEATURES: Table.from_rows(body.stamp, "camera", "id u v", rows)}

    def _first_points(self, camera: Array) -> Array:
        """A tracker begins on what it can see, so at least half are in view."""
        count = self.settings.points
        points = self.target.mesh.sample(20 * count, self.random)[0]
        if self._surface is None:
            return far_apart(points, count)
        seen = self._surface.visible(camera, points)
        near = far_apart(points[seen], count - min(count // 2, int((~seen).sum())))
        return np.vstack([near, far_apart(points[~seen], count - len(near))])

    def _renew(self, stamp: int) -> bool:
        """Replace the tracks that have ended. Returns whether there are new points."""
        last, self._stamp, life = self._stamp, stamp, self.settings.track_s
        if last is None or life is None:
            return last is None
        ended = self.random.exponential(life, len(self._ids)) < (stamp - last) / NANOSECONDS
        if count := int(ended.sum()):
            self._ids[ended] = len(self._points) + np.arange(count)
            self._points = np.vstack([self._points, self.target.mesh.sample(count, self.random)[0]])
        return bool(count)

    def _look(self, target_from_camera: Pose) -> Array:
        settings, random, points = self.settings, self.random, self._points[self._ids]
        in_camera = target_from_camera.inverse().apply(points)
        seen = self._lens.pinhole.sees(in_camera)
        if self._surface:
            seen &= self._surface.visible(target_from_camera.translation, points)
        pixels = self._lens.project(in_camera[seen]) + settings.sigma_px * self._slow.next()
        if (false := random.random(len(pixels)) < settings.false_match_fraction).any():
            pixels[false] = random.uniform(pixels.min(axis=0), pixels.max(axis=0), (false.sum(), 2))
        return np.column_stack([self._ids[seen], np.rint(random.normal(pixels, settings.sigma_px))])


def far_apart(points: Array, count: int) -> Array:
    """Some of the points: each the furthest from those before it."""
    chosen, gaps = [], np.full(len(points), np.inf)
    for _ in range(min(count, len(points))):
        chosen.append(points[gaps.argmax()])
        gaps = np.minimum(gaps, np.linalg.norm(points - chosen[-1], axis=1))
    return np.reshape(chosen, (-1, 3))
