"""The fields of `sensor_msgs/Image` and `CameraInfo`, as cameras' drivers fill them."""

from typing import Any

import numpy as np

from proxnav.arrays import Array

_LAYOUTS = {
    **dict.fromkeys(("mono8", "8UC1"), (1, 1)),
    **dict.fromkeys(("mono16", "16UC1"), (2, 1)),
    **{f"{order}{8 * size}": (size, 3) for order in ("rgb", "bgr") for size in (1, 2)},
    **{f"{order}{8 * size}": (size, 4) for order in ("rgba", "bgra") for size in (1, 2)},
}
"""For each encoding, the bytes of a channel and the channels of a pixel."""
_LENSES = {"plumb_bob": 5, "rational_polynomial": 8}


def pack(pixels: np.ndarray) -> dict[str, Any]:
    size = 1 if pixels.dtype == np.uint8 else 2
    return {
        "height": pixels.shape[0],
        "width": pixels.shape[1],
        "encoding": f"mono{8 * size}",
        "is_bigendian": 0,
        "step": size * pixels.shape[1],
        "data": np.ascontiguousarray(pixels, f"<u{size}").ravel().view(np.uint8),
    }


def grey(twin: Any) -> np.ndarray:
    """Rows of grey levels. A colour image gives the mean of its three colours."""
    if not (twin.height and twin.width):
        return np.empty((0, 0), np.uint8)
    if twin.encoding not in _LAYOUTS:
        raise ValueError(f"its encoding, {twin.encoding!r}, is none of {', '.join(_LAYOUTS)}")
    size, channels = _LAYOUTS[twin.encoding]
    used = twin.width * channels * size
    if twin.step < used or len(twin.data) != twin.step * twin.height:
        raise ValueError("its data do not fit its height, width and step")
    rows = np.ascontiguousarray(np.asarray(twin.data).reshape(twin.height, -1)[:, :used])
    levels = rows.view(f"{'>' if twin.is_bigendian else '<'}u{size}")
    if channels > 1:
        levels = levels.reshape(twin.height, -1, channels)[..., :3].mean(axis=2).round()
    return levels.astype(f"u{size}")


def calibration(twin: Any) -> tuple[int, int, Array, Array]:
    """Columns, rows, K and distortion of the image as it is published: cropped, then binned."""
    lens, roi = np.array(twin.d, float), twin.roi
    if not lens.any():
        lens = lens[:0]
    elif _LENSES.get(twin.distortion_model) != len(lens):
        raise ValueError(f"its distortion is neither {' nor '.join(_LENSES)}")
    matrix = np.array(twin.k, float).reshape(3, 3)
    binning = np.array([twin.binning_x or 1, twin.binning_y or 1])
    matrix[:2, 2] -= np.array([roi.x_offset, roi.y_offset]) + (binning - 1) / 2
    matrix[:2] /= binning[:, None]
    columns, rows = ([roi.width or twin.width, roi.height or twin.height] // binning).tolist()
    return columns, rows, matrix, lens
