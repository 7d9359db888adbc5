"""Points of the lit limb in an image, and the node that finds them.

Each plane through the camera and the Sun cuts the body in a curve. The point of that curve that is
nearest to the Sun in the sky lies on the limb, and nothing can shade it. So the first lit pixel in
each such plane is lit limb, whatever the shape, and never the terminator or a shadow's edge.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field
from scipy import ndimage
from scipy.spatial import ConvexHull

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.messages import CameraInfo, Image, Table, Vector, topics
from proxnav.navigation import images
from proxnav.navigation.extrinsics import Extrinsics
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.settings import Number, Settings, Whole

_LIT_SHARE = 0.25
"""Of the contrast: where the sky ends."""
_LEAST_FACING = 0.15
"""The cosine between the limb's normal and the way to the Sun. The cusps are too dim to trust."""
_LEAST_PIECE_SHARE, _LEAST_PIECE_PX = 0.002, (12, 150)
"""A piece is a speck below this share of the largest, kept within these areas."""
_MARGIN_PX, _GAP_PX = 5, 20
_EDGE_SIGMA_PX = 0.2
_SHADOW_SLOPE = 0.1
"""Near opposition, ground of this slope casts the shadows that eat into the far limb."""
_DEEPEST_SIGMAS = 3.0
"""A bay in the far limb that is any deeper may be a shadow."""
_PROFILE_PX = np.arange(-3.0, 3.1, 0.5)


class Limb(NamedTuple):
    """In order around the body. Rays are `(x, y, 1)`, and each σ is across the limb."""

    pixels: Array
    rays: Array
    sigma_px: Array


_NO_LIMB = Limb(np.empty((0, 2)), np.empty((0, 3)), np.empty(0))


class LimbFinderSettings(Settings):
    """The limb finder."""

    points: Whole = Field(128, ge=8, le=500)
    """The most that it takes from an image."""
    full_phase_deg: Number = Field(10.0, ge=0, le=45)
    """Below this phase angle the whole outline counts as limb, and its far side has a wider σ."""


class LimbFinder(FlightNode):
    """Needs the Sun's direction from within a step of the image."""

    settings_type = LimbFinderSettings
    inputs = (topics.IMAGE, topics.CAMERA_INFO, topics.SUN)
    optional_inputs = (topics.MOUNTINGS,)
    outputs = (topics.LIMB,)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._settings, self._step = settings, onboard.step
        self._extrinsics = Extrinsics(onboard.extrinsics)
        self._camera: CameraInfo | None = None
        self._sun: Vector | None = None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._extrinsics.learn(inbox[topics.MOUNTINGS])
        self._camera = inbox.latest(topics.CAMERA_INFO) or self._camera
        for reading in inbox[topics.SUN]:
            self._sun = reading if 0 < math.hypot(*reading.xyz) < math.inf else self._sun
        image = inbox.latest(topics.IMAGE)
        limb = self._find(image) if image and image.pixels.size else _NO_LIMB
        focal_px = self._camera.matrix[0, 0] if self._camera else 1.0
        rows = np.column_stack([limb.pixels, limb.rays[:, :2], limb.sigma_px / abs(focal_px)])
        head = (image.stamp, image.frame) if image else (stamp, "camera_optical")
        return {topics.LIMB: Table.from_rows(*head, "u v x y sigma", rows)}

    def _find(self, image: Image) -> Limb:
        camera, sun, settings = self._camera, self._sun, self._settings
        if camera is None or not images.fits(camera, image.pixels):
            self.counts["no calibration fits the image"] += 1
            return _NO_LIMB
        if sun is None or abs(sun.stamp - image.stamp) > self._step:
            self.counts["no reading of the Sun with the image"] += 1
            return _NO_LIMB
        in_body = self._extrinsics.body_from(sun.frame, "sun_sensor").rotation @ sun.xyz
        optical = in_body @ self._extrinsics.body_from(image.frame, "camera_optical").rotation
        full_phase = math.radians(settings.full_phase_deg)
        limb = find_limb(
            image.pixels, camera, optical / math.hypot(*optical), settings.points, full_phase
        )
        if not len(limb.pixels):
            self.counts["no limb in the image"] += 1
        return limb


def find_limb(
    image: np.ndarray, camera: CameraInfo, sun: Array, most: int, full_phase: float
) -> Limb:
    """`sun` is the unit vector to it, in the optical frame.

    Below a phase angle of `full_phase`, the whole outline counts, but for its deep bays.
    """
    levels = images.levels(image) if min(image.shape) > 2 * _MARGIN_PX else None
    lit = _body(image > levels.sky + _LIT_SHARE * levels.contrast) if levels else None
    if lit is None:
        return _NO_LIMB
    corner, mask = lit
    edge = _outline(mask) + corner
    rays = _unit(images.rays(camera, edge))
    centre = _unit(rays.mean(axis=0))
    phase = math.acos(np.clip(-centre @ sun, -1, 1))
    normals = _normals(mask, edge - corner)
    towards = sun[:2] - rays[:, :2] * (rays @ sun)[:, None]
    limb = np.isin(np.arange(len(edge)), _nearest_to_sun(rays, sun, centre, camera.matrix[0, 0]))
    sunward = (normals * _unit(towards)).sum(axis=1) > _LEAST_FACING
    limb &= sunward
    inside = ((edge >= _MARGIN_PX) & (edge < np.array(image.shape[::-1]) - _MARGIN_PX)).all(axis=1)
    sigma = np.full(len(edge), _EDGE_SIGMA_PX)
    if phase < full_phase:
        shaded = (1 - math.cos(phase) + _SHADOW_SLOPE * math.sin(phase)) * max(mask.shape) / 2
        sigma[~sunward] = math.hypot(_EDGE_SIGMA_PX, shaded)
        limb |= _depths(edge, normals, inside) < _DEEPEST_SIGMAS * sigma + 1
    kept = np.flatnonzero(limb & inside & normals.any(axis=1))
    if len(kept) < 3:
        return _NO_LIMB
    kept = kept[_spread(edge[kept], corner + np.array(mask.shape[::-1]) / 2, most)]
    pixels, sharp = _refined(image, edge[kept], normals[kept])
    return Limb(pixels[sharp], images.rays(camera, pixels[sharp]), sigma[kept][sharp])


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-300)


def _body(lit: np.ndarray) -> tuple[Array, np.ndarray] | None:
    """The corner and the mask of a box about the body, without specks, streaks or holes."""
    core = lit[:-1, :-1] & lit[1:, :-1] & lit[:-1, 1:] & lit[1:, 1:]
    pieces = ndimage.label(core)[0]
    areas = np.bincount(pieces[core])
    large = np.flatnonzero(
        areas > np.clip(_LEAST_PIECE_SHARE * areas.max(initial=0), *_LEAST_PIECE_PX)
    )
    if not len(large):
        return None
    boxes = ndimage.find_objects(pieces)
    low = np.min([[side.start for side in boxes[piece - 1]] for piece in large], axis=0)
    high = np.max([[side.stop for side in boxes[piece - 1]] for piece in large], axis=0)
    core = np.pad(np.isin(pieces[low[0] : high[0], low[1] : high[1]], large), _MARGIN_PX)
    core[1:] |= core[:-1].copy()
    core[:, 1:] |= core[:, :-1].copy()
    gaps = ndimage.label(~core)[0]
    return (low[::-1] - _MARGIN_PX).astype(float), gaps != gaps[0, 0]


def _outline(mask: np.ndarray) -> Array:
    inner = mask[:-2, 1:-1] & mask[2:, 1:-1] & mask[1:-1, :-2] & mask[1:-1, 2:]
    return np.argwhere(mask[1:-1, 1:-1] & ~inner)[:, ::-1] + 1.0


def _nearest_to_sun(rays: Array, sun: Array, centre: Array, focal_px: float) -> np.ndarray:
    """Of the rays in each plane through the Sun, the first. Planes are two pixels apart."""
    across = _unit(np.cross(sun, centre))
    azimuth = np.arctan2(rays @ across, rays @ np.cross(across, sun))
    reach = np.linalg.norm(np.cross(rays, sun), axis=1)
    # Where the planes crowd together, some would slip between the outline's pixels.
    planes = np.floor(azimuth * focal_px * np.percentile(reach, 5) / 2).astype(int)
    order = np.lexsort((-rays @ sun, planes))
    return order[np.unique(planes[order], return_index=True)[1]]


def _normals(mask: np.ndarray, points: Array) -> Array:
    """Outward, from the lit pixels within a few of each point."""
    offsets = np.argwhere(np.hypot(*np.ogrid[-4:5, -4:5]) <= 4) - 4
    near = points.astype(int)[:, None] + offsets
    return _unit(-mask[near[..., 1], near[..., 0]].astype(float) @ offsets)


def _depths(points: Array, normals: Array, inside: np.ndarray) -> Array:
    """Below the nearest side of the hull that is not the border. Endless if it faces away."""
    hull = ConvexHull(points, qhull_options="QJ")
    sides = hull.equations[inside[hull.simplices].any(axis=1)]
    if not len(sides):
        return np.full(len(points), np.inf)
    depths = -points @ sides[:, :2].T - sides[:, 2]
    outward = (sides[depths.argmin(axis=1), :2] * normals).sum(axis=1) > 0.5
    return np.where(outward, depths.min(axis=1), np.inf)


def _spread(points: Array, centre: Array, most: int) -> np.ndarray:
    """At most so many, evenly along the limb. A gap in it takes up no length."""
    order = np.argsort(np.arctan2(*(points - centre).T))
    steps = np.hypot(*np.diff(points[order], axis=0).T).clip(max=_GAP_PX)
    lengths = np.cumsum([0, *steps])
    return order[np.unique(np.searchsorted(lengths, np.linspace(0, lengths[-1], most)))]


def _refined(image: np.ndarray, points: Array, normals: Array) -> tuple[Array, np.ndarray]:
    """Each point moved to the centroid of the fall in brightness, and whether it is one step."""
    for _ in range(2):
        along = points[:, None] + _PROFILE_PX[:, None] * normals[:, None]
        profile = ndimage.map_coordinates(image, along.T[::-1], float, 1, "nearest").T
        fall = -np.diff(profile, axis=1)
        weights = (fall - 0.1 * fall.max(axis=1, keepdims=True)).clip(min=1e-9)
        shift = weights @ (_PROFILE_PX[1:] + _PROFILE_PX[:-1]) / 2 / weights.sum(axis=1)
        points = points + shift[:, None] * normals
    return points, (np.abs(shift) < 0.5) & (fall.sum(axis=1) > 0.6 * np.abs(fall).sum(axis=1))
