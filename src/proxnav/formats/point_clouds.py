"""`sensor_msgs/PointCloud2` in any layout that a driver may choose, as named columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_DATATYPES = {np.dtype(code): datatype for datatype, code in _DTYPES.items()}


def pack(columns: Mapping[str, np.ndarray], dtype: type, point_field: type) -> dict[str, Any]:
    """The fields of an unorganised little-endian cloud, but for its header."""
    kind = np.dtype(dtype)
    rows = np.column_stack(list(columns.values())) if columns else np.empty((0, 0))
    return {
        "height": 1,
        "width": len(rows),
        "fields": [
            point_field(name, index * kind.itemsize, _DATATYPES[kind], 1)
            for index, name in enumerate(columns)
        ],
        "is_bigendian": False,
        "point_step": len(columns) * kind.itemsize,
        "row_step": rows.size * kind.itemsize,
        "data": rows.astype(kind.newbyteorder("<"), copy=False).ravel().view(np.uint8),
        "is_dense": bool(np.isfinite(rows).all()),
    }


def column(cloud: Any, name: str) -> np.ndarray:
    """One field of every point, row after row. Raises `ValueError` where the layout is unsound."""
    field = next((field for field in cloud.fields if field.name == name), None)
    if not cloud.height * cloud.width:
        return np.empty(0, _DTYPES.get(field.datatype, "f4") if field else "f4")
    if field is None or field.datatype not in _DTYPES:
        raise ValueError(f"it has no numeric field '{name}'")
    kind = np.dtype(("<", ">")[bool(cloud.is_bigendian)] + _DTYPES[field.datatype])
    # Some drivers leave row_step at zero.
    row_step = max(cloud.row_step, cloud.width * cloud.point_step)
    size = (cloud.height - 1) * row_step + cloud.width * cloud.point_step
    if field.offset + kind.itemsize > cloud.point_step or size > len(cloud.data):
        raise ValueError("its data is shorter than its layout says")
    shape, strides = (cloud.height, cloud.width), (row_step, cloud.point_step)
    values = np.ndarray(shape, kind, cloud.data, field.offset, strides)
    return values.astype(kind.newbyteorder("=")).ravel()


def returns(cloud: Any) -> np.ndarray:
    """The points that are not misses (NaN, infinity or the origin). float32 stays float32."""
    x, y, z = (column(cloud, axis) for axis in "xyz")
    hit = np.isfinite(x) & np.isfinite(y) & np.isfinite(z) & ((x != 0) | (y != 0) | (z != 0))
    points = np.column_stack([x[hit], y[hit], z[hit]])
    return points if points.dtype == np.float32 else points.astype(np.float64, copy=False)
