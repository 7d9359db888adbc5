"""What every reader of images does first: tell the target from the sky, and undo the lens."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from proxnav.arrays import Array
from proxnav.messages import CameraInfo

_SAMPLES_ACROSS = 256
_LEAST_CONTRAST_SIGMAS = 12.0
_LEAST_AREA_PX = 30


class Levels(NamedTuple):
    """The grey level of the sky, its noise, and how far above it the lit target is."""

    sky: float
    noise: float
    contrast: float


def levels(pixels: np.ndarray) -> Levels | None:
    """Nothing for a dark frame. Stars and hot pixels are too small to count as lit."""
    stride = max(1, min(pixels.shape) // _SAMPLES_ACROSS)
    coarse = pixels[::stride, ::stride].astype(np.float32)
    smooth = ndimage.uniform_filter(coarse, 3)
    dark = smooth <= np.percentile(smooth, 2)
    noise = max(1.48 * float(np.median(np.abs(np.diff(coarse))[dark[:, 1:]])) / 2**0.5, 0.3)
    sky = float(np.median(coarse[smooth <= np.median(smooth[dark]) + 2 * noise]))
    bright = pixels > sky + _LEAST_CONTRAST_SIGMAS * noise
    solid = bright[:-2, 1:-1] & bright[2:, 1:-1] & bright[1:-1, :-2] & bright[1:-1, 2:]
    if np.count_nonzero(solid) < _LEAST_AREA_PX:
        return None
    lit = pixels[1:-1, 1:-1][solid]
    return Levels(sky, noise, float(np.percentile(lit[:: 1 + len(lit) // 10_000], 75)) - sky)


def rays(camera: CameraInfo, pixels: Array) -> Array:
    """`(x, y, 1)` in the optical frame, with the distortion undone by fixed-point iteration."""
    seen = np.linalg.solve(camera.matrix, np.insert(pixels, 2, 1.0, axis=1).T)
    if len(camera.distortion):
        k1, k2, p1, p2, k3, k4, k5, k6 = np.pad(camera.distortion, (0, 8 - len(camera.distortion)))
        x, y = bent_x, bent_y = seen[:2].copy()
        for _ in range(20):
            r = x * x + y * y
            radial = np.polyval([k3, k2, k1, 1], r) / np.polyval([k6, k5, k4, 1], r)
            x, y = (
                (bent_x - 2 * p1 * x * y - p2 * (r + 2 * x * x)) / radial,
                (bent_y - 2 * p2 * x * y - p1 * (r + 2 * y * y)) / radial,
            )
        seen[:2] = x, y
    return seen.T


class Unprojection:
    """From depth images to points in the optical frame. It keeps the last camera's rays."""

    def __init__(self) -> None:
        self._key = b""
        self._rays: Array = np.empty((0, 3))

    def __call__(self, camera: CameraInfo, depths: Array) -> Array:
        key = np.hstack([*depths.shape, camera.matrix.flat, camera.distortion]).tobytes()
        if key != self._key:
            pixels = np.indices(depths.shape)[::-1].reshape(2, -1).T.astype(float)
            self._key, self._rays = key, rays(camera, pixels).astype(np.float32)
        hit = np.isfinite(depths.ravel())
        return self._rays[hit] * depths.ravel()[hit, None]


def fits(camera: CameraInfo, pixels: np.ndarray) -> bool:
    """Whether this is a calibration at all, and of images of this size."""
    sound = np.isfinite([*camera.matrix.flat, *camera.distortion]).all()
    focused = sound and camera.matrix.diagonal().all() and not np.tril(camera.matrix, -1).any()
    return bool(focused and pixels.shape == (camera.rows, camera.columns))
