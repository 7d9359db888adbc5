"""A camera that tracks points, and a range finder (Volpe et al. 2017, section 6.1)."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.geometry.raycast import RayCaster
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.settings import Fraction, NonNegative, Number, Positive, Whole
from proxnav.simulation.sensor import ImagerSettings, Pixels, SensorSettings


class FeatureCameraSettings(ImagerSettings):
    """The camera, with the tracker that matches its points from frame to frame."""

    pixels: tuple[Pixels, Pixels] = (1024, 1024)
    """Columns and rows. Pixels are square."""
    fov_deg: Number = Field(20.0, gt=0, le=150)
    """The full angle across the columns."""
    sigma_px: NonNegative = 0.5
    """Noise on each coordinate, which is then rounded to a whole pixel."""
    points: Whole = Field(12, ge=4, le=200)
    """How many points of the surface are tracked at a time."""
    occlusion: bool = False
    """Leave out the points that the body hides."""
    track_s: Positive | None = None
    """The mean life of a point, after which a new one takes its place. If unset, it lasts."""
    false_match_fraction: Fraction = 0.0
    """The share of points that are reported at a wrong place, somewhere among the others."""

    @property
    def total_sigma_px(self) -> float:
        return math.sqrt(self.sigma_px**2 + 1 / 12)


class RangeFinderSettings(SensorSettings):
    """The range finder."""

    sigma_m: Positive = 0.001
    """Noise on each range."""
    aim: Literal["mass_centre", "surface"] = "mass_centre"
    """`mass_centre` is the paper's. `surface`: the beam is steered at each point in turn."""


class FeatureCameraNode(Component):
    """The first points are spread as widely as the body allows; later ones lie anywhere."""

    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.FEATURES, topics.TRUTH_POINTS)

    def __init__(self, settings: FeatureCameraSettings, mesh: Mesh, random: np.random.Generator):
        self._settings, self._mesh, self._random = settings, mesh, random
        self._surface = RayCaster(mesh) if settings.occlusion else None
        self._pinhole, self._body_from_camera = settings.pinhole, settings.mounting.body_from_sensor
        self._points: Array = np.empty((0, 3))
        self._ids = np.arange(settings.points)
        self._stamp: int | None = None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body, target = inbox.latest(topics.TRUTH), inbox.latest(topics.TRUTH_TARGET)
        if body is None or target is None:
            return {}
        outbox: Outbox = {}
        target_from_camera = target.pose.inverse() @ body.pose @ self._body_from_camera
        if not len(self._points):
            self._points = self._first_points(target_from_camera.translation)
        if self._renew(body.stamp):
            rows = np.column_stack([np.arange(len(self._points)), self._points])
            outbox[topics.TRUTH_POINTS] = Table.from_rows(body.stamp, "target", "id x y z", rows)
        rows = self._look(target_from_camera)
        return outbox | {topics.FEATURES: Table.from_rows(body.stamp, "camera", "id u v", rows)}

    def _first_points(self, camera: Array) -> Array:
        """A tracker begins on what it can see, so at least half are in sight."""
        count = self._settings.points
        points = self._mesh.sample(20 * count, self._random)[0]
        if self._surface is None:
            return far_apart(points, count)
        seen = self._surface.visible(camera, points)
        near = far_apart(points[seen], count - min(count // 2, int((~seen).sum())))
        return np.vstack([near, far_apart(points[~seen], count - len(near))])

    def _renew(self, stamp: int) -> bool:
        """Replace the tracks that have ended. Returns whether there are new points."""
        last, self._stamp, life = self._stamp, stamp, self._settings.track_s
        if last is None or life is None:
            return last is None
        ended = self._random.exponential(life, len(self._ids)) < (stamp - last) / NANOSECONDS
        if count := int(ended.sum()):
            self._ids[ended] = len(self._points) + np.arange(count)
            self._points = np.vstack([self._points, self._mesh.sample(count, self._random)[0]])
        return bool(count)

    def _look(self, target_from_camera: Pose) -> Array:
        settings, random, points = self._settings, self._random, self._points[self._ids]
        in_camera = target_from_camera.inverse().apply(points)
        seen = self._pinhole.sees(in_camera)
        if self._surface:
            seen &= self._surface.visible(target_from_camera.translation, points)
        pixels = self._pinhole.project(in_camera[seen])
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


class RangeFinderNode(Component):
    """Aimed at the surface, it ranges whatever lies along the camera's reported sight."""

    inputs = (topics.TRUTH, topics.TRUTH_TARGET, topics.FEATURES)
    outputs = (topics.RANGE,)

    def __init__(
        self,
        settings: RangeFinderSettings,
        mesh: Mesh,
        camera: tuple[Pinhole, Pose],
        random: np.random.Generator,
    ) -> None:
        self._settings, self._camera, self._random = settings, camera, random
        self._surface = RayCaster(mesh) if settings.aim == "surface" else None
        self._place, self._shots = np.array(settings.mounting.position_m), 0

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body, target = inbox.latest(topics.TRUTH), inbox.latest(topics.TRUTH_TARGET)
        if body is None or target is None:
            return {}
        id_, distance = -1.0, math.inf
        if self._surface is None:
            distance = math.hypot(*body.pose.apply(self._place))
        elif (features := inbox.latest(topics.FEATURES)) and features.stamp == body.stamp:
            self._shots += 1
            id_, *pixel = features.stacked("id", "u", "v")[self._shots % len(features)]
            pinhole, body_from_camera = self._camera
            camera = target.pose.inverse() @ body.pose @ body_from_camera
            ray = camera.rotation @ pinhole.rays(np.array(pixel))
            if math.isfinite(distance := self._surface.ranges(camera.translation, ray[None])[0]):
                finder = (target.pose.inverse() @ body.pose).apply(self._place)
                distance = math.dist(camera.translation + distance * ray, finder)
        distance += self._settings.sigma_m * self._random.standard_normal()
        rows = [id_, distance] if math.isfinite(distance) else []
        return {topics.RANGE: Table.from_rows(body.stamp, "range_finder", "id range", rows)}
