"""Images in files, and the matrix of the camera that took them."""

from pathlib import Path

import numpy as np
from PIL import Image

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.files import read_text
from proxnav.formats.number_tables import finite_columns, parse_table, width

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".pgm", ".ppm", ".jpg", ".jpeg", ".bmp")
_MOST_PIXELS, _MOST_MATRIX_BYTES = 50_000_000, 100_000


def read_image(path: Path) -> np.ndarray:
    """Rows of uint8, uint16 or float32. A colour image gives its luma."""
    try:
        with Image.open(path) as image:
            if image.width * image.height > _MOST_PIXELS:
                raise ValueError(f"it has over {_MOST_PIXELS:,} pixels")
            is_deep = image.mode.startswith(("I", "F"))
            pixels = np.asarray(image if is_deep else image.convert("L"))
    except Exception as error:  # Each codec has errors of its own for damage.
        raise InputError(f"{path}: it cannot be read as an image ({error}).") from None
    if pixels.dtype.kind == "f" or pixels.min() < 0 or pixels.max() > 65_535:
        return pixels.astype(np.float32)
    return pixels.astype(np.uint16 if is_deep else np.uint8)


def read_camera_matrix(path: Path) -> Array:
    """K, as 3 × 3, the corner of 3 × 4 or 4 × 4, or a row of nine or of `fx fy cx cy`."""
    rows = parse_table(path, read_text(path, _MOST_MATRIX_BYTES)).rows
    values = finite_columns(rows, tuple(range(width(rows)))).ravel() if len(rows) else np.empty(0)
    if len(rows) in (3, 4) and len(values) == 4 * len(rows):
        values = values.reshape(-1, 4)[:3, :3].ravel()
    if len(values) == 4:
        values = np.array([values[0], 0, values[2], 0, values[1], values[3], 0, 0, 1])
    if len(values) != 9 or values[[3, 6, 7]].any() or values[8] != 1 or not values[[0, 4]].all():
        raise InputError(
            f"{path}: it should be a pinhole's matrix, with rows 'fx 0 cx', '0 fy cy' and '0 0 1'."
        )
    return values.reshape(3, 3)
