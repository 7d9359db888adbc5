"""The fields of `sensor_msgs/Image` and `CameraInfo`, as cameras' drivers fill them."""

from typing import Any

import numpy as np

from proxnav.arrays import Array

_MOSAICS = {
    f"bayer_{order}{8 * size}": (size, 1)
    for order in ("rggb", "bggr", "gbrg", "grbg")
    for size in (1, 2)
}
_LUMA_CHANNEL = {"yuyv": 0, "yuv422_yuy2": 0, "uyvy": 1, "yuv422": 1}
_LAYOUTS = {
    **{f"mono{8 * size}": (size, 1) for size in (1, 2)},
    **{f"{8 * size}UC{channels}": (size, channels) for size in (1, 2) for channels in (1, 3, 4)},
    **{f"{order}{8 * size}": (size, 3) for order in ("rgb", "bgr") for size in (1, 2)},
    **{f"{order}{8 * size}": (size, 4) for order in ("rgba", "bgra") for size in (1, 2)},
    **dict.fromkeys(_LUMA_CHANNEL, (1, 2)),
    **_MOSAICS,
}
"""For each encoding, the bytes of a channel and the channels of a pixel."""
_DEPTHS = {"32FC1": "f4", "64FC1": "f8", "16UC1": "u2", "mono16": "u2"}
_PINHOLES = ("", "plumb_bob", "rational_polynomial")


def pack(pixels: np.ndarray) -> dict[str, Any]:
    size = 1 if pixels.dtype == np.uint8 else 2
    return _packed(np.ascontiguousarray(pixels, f"<u{size}"), f"mono{8 * size}")


def pack_depths(depths: Array) -> dict[str, Any]:
    return _packed(np.ascontiguousarray(depths, "<f4"), "32FC1")


def _packed(pixels: np.ndarray, encoding: str) -> dict[str, Any]:
    return {
        "height": pixels.shape[0],
        "width": pixels.shape[1],
        "encoding": encoding,
        "is_bigendian": 0,
        "step": pixels.itemsize * pixels.shape[1],
        "data": pixels.ravel().view(np.uint8),
    }


def grey(twin: Any) -> np.ndarray:
    """Rows of grey levels. A colour image gives its luma, or the mean of its colours."""
    if not (twin.height and twin.width):
        return np.empty((0, 0), np.uint8)
    if twin.encoding not in _LAYOUTS:
        raise ValueError(f"its encoding, {twin.encoding!r}, is none of {', '.join(_LAYOUTS)}")
    size, channels = _LAYOUTS[twin.encoding]
    levels = _rows(twin, f"u{size}", channels)
    if twin.encoding in _LUMA_CHANNEL:
        levels = levels[:, _LUMA_CHANNEL[twin.encoding] :: 2]
    elif twin.encoding in _MOSAICS:
        levels = _demosaicked(levels)
    elif channels > 1:
        levels = levels.reshape(twin.height, -1, channels)[..., :3].mean(axis=2).round()
    return levels.astype(f"u{size}")


def depths(twin: Any) -> Array:
    if not (twin.height and twin.width):
        return np.empty((0, 0), np.float32)
    if twin.encoding not in _DEPTHS:
        raise ValueError(f"its encoding, {twin.encoding!r}, is no depth's: {', '.join(_DEPTHS)}")
    return in_metres(_rows(twin, _DEPTHS[twin.encoding], 1))


def in_metres(depths: np.ndarray, unit_m: float | None = None) -> Array:
    """After REP 118, floats are metres and whole numbers millimetres. NaN: no return."""
    top, usual = (np.inf, 1.0) if depths.dtype.kind == "f" else (65_535, 1e-3)
    scaled = depths * np.float32(unit_m or usual)
    return np.where((depths > 0) & (depths < top), scaled, np.float32(np.nan))


def _rows(twin: Any, kind: str, channels: int) -> np.ndarray:
    used = twin.width * channels * np.dtype(kind).itemsize
    if twin.step < used or len(twin.data) != twin.step * twin.height:
        raise ValueError("its data do not fit its height, width and step")
    rows = np.ascontiguousarray(np.asarray(twin.data).reshape(twin.height, -1)[:, :used])
    return rows.view(f"{'>' if twin.is_bigendian else '<'}{kind}")


def _demosaicked(mosaic: np.ndarray) -> Array:
    """A 1-2-1 blur gives (R + 2 G + B) / 4 at every pixel, whatever the order of the colours."""
    padded = np.pad(mosaic.astype(np.float32), 1, mode="reflect")
    down = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return np.round((down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]) / 16)


def calibration(twin: Any) -> tuple[int, int, Array, Array]:
    """Columns, rows, K and distortion of the image as it is published: cropped, then binned."""
    lens, roi = np.trim_zeros(np.array(twin.d, float), "b"), twin.roi
    # A fisheye is no pinhole even if its coefficients are zero.
    if twin.distortion_model not in _PINHOLES or len(lens) > (8 if twin.distortion_model else 0):
        raise ValueError("its distortion is neither plumb_bob nor rational_polynomial")
    if len(lens):
        lens = np.pad(lens, (0, (5 if len(twin.d) <= 5 else 8) - len(lens)))
    corner = [roi.x_offset, roi.y_offset] if roi.width or roi.height else [0, 0]
    matrix = np.array(twin.k, float).reshape(3, 3)
    binning = np.array([twin.binning_x or 1, twin.binning_y or 1])
    matrix[:2, 2] -= np.array(corner) + (binning - 1) / 2
    matrix[:2] /= binning[:, None]
    columns, rows = ([roi.width or twin.width, roi.height or twin.height] // binning).tolist()
    return columns, rows, matrix, lens
