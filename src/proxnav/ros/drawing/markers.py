"""RViz markers from arrays. `name` is the marker's namespace, which RViz can switch off."""

import math
from typing import Any, TypeAlias

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.hardware.sensor import ImagerSettings

Colour: TypeAlias = str
"""`#rrggbb` or `#rrggbbaa`."""

ESTIMATE, TRUTH, BODY = "#56b4e9", "#ffffff99", "#8c8378"
_CELLS_ACROSS = 64
_MOST_MAGNIFIED = 1000.0


def line(name: str, frame: str, points: Array, colour: Colour, width: float) -> Any:
    marker = _marker(name, frame, Marker.LINE_STRIP, colour, (width, 0.0, 0.0))
    return _through(marker, points if len(points) > 1 else np.repeat(points, 2, axis=0))


def segments(name: str, frame: str, pairs: Array, colour: Colour, width: float) -> Any:
    """`pairs` is (n, 2, 3)."""
    return _through(_marker(name, frame, Marker.LINE_LIST, colour, (width, 0.0, 0.0)), pairs)


def dots(name: str, frame: str, points: Array, colour: Colour, size: float) -> Any:
    return _through(_marker(name, frame, Marker.SPHERE_LIST, colour, (size,) * 3), points)


def cubes(name: str, frame: str, points: Array, colour: Colour, size: float) -> Any:
    return _through(_marker(name, frame, Marker.CUBE_LIST, colour, (size,) * 3), points)


def box(name: str, frame: str, pose: Pose, colour: Colour, size: float) -> Any:
    return _marker(name, frame, Marker.CUBE, colour, (size,) * 3, pose)


def ellipsoid(name: str, frame: str, centre: Array, shape: Array, colour: Colour) -> Any:
    """The surface `(x - centre)ᵀ shape⁻¹ (x - centre) = 1`."""
    variances, axes = np.linalg.eigh(shape)
    axes[:, 0] *= np.linalg.det(axes)
    diameters = 2.0 * np.sqrt(variances.clip(min=1e-12))
    return _marker(name, frame, Marker.SPHERE, colour, tuple(diameters), Pose(axes, centre))


def uncertainty(frame: str, centre: Array, covariance: Array, unit: float) -> list[Any]:
    """The 3σ ellipsoid, magnified by the power of ten that its label gives."""
    longest = 3 * math.sqrt(max(np.linalg.eigvalsh(covariance)[-1], 1e-13))
    times = 10 ** math.floor(math.log10(np.clip(100.0 * unit / longest, 1.0, _MOST_MAGNIFIED)))
    text, above = f"3 sigma x{times}", centre + np.array([0.0, 0.0, 30.0 * unit])
    return [
        ellipsoid("ellipsoid", frame, centre, (3 * times) ** 2 * covariance, "#cc79a766"),
        label("magnification", frame, above, text, "#cc79a7", 12.0 * unit),
    ]


def observer(frame: str, body: Pose, sensor: ImagerSettings | None, unit: float) -> list[Any]:
    """A box, far larger than life, and the edges of its sensor's view as far as the origin."""
    drawn = [box("spacecraft", frame, body, ESTIMATE, 10.0 * unit)]
    if sensor:
        across, up = sensor.pinhole.pitch * np.array(sensor.pixels) / 2
        corners = np.array([[1.0, y, z] for y in (-across, across) for z in (-up, up)])
        rays = np.stack([np.zeros((4, 3)), corners * math.hypot(*body.translation)], axis=1)
        edges = (body @ sensor.mounting.body_from_sensor).apply(rays)
        drawn.append(segments("field of view", frame, edges, "#f0e44280", 0.5 * unit))
    return drawn


def axes(name: str, frame: str, pose: Pose, alpha: str, length: float) -> list[Any]:
    """Red, green and blue, with an opacity of two hexadecimal digits."""
    tips = zip("xyz", length * np.eye(3), ("#ff4040", "#40d040", "#4080ff"), strict=True)
    return [
        line(
            f"{name} {axis}", frame, pose.apply(np.outer([0, 1], tip)), colour + alpha, length / 50
        )
        for axis, tip, colour in tips
    ]


def label(name: str, frame: str, position: Array, text: str, colour: Colour, size: float) -> Any:
    pose = Pose(translation=position)
    marker = _marker(name, frame, Marker.TEXT_VIEW_FACING, colour, (0.0, 0.0, size), pose)
    marker.text = text
    return marker


def surface(name: str, frame: str, mesh: Mesh, colour: Colour, pose: Pose | None = None) -> Any:
    """A mesh, with the vertices in each cell of a coarse grid merged to keep the message small."""
    mesh = mesh.coarsened(mesh.extent.max() / _CELLS_ACROSS)
    marker = _marker(name, frame, Marker.TRIANGLE_LIST, colour, (1.0,) * 3, pose)
    return _through(marker, mesh.vertices[mesh.faces])


def shaded(marker: Any, values: Array, low: Colour, high: Colour) -> Any:
    """The marker with a colour for each point, from `low` at a value of 0 to `high` at 1."""
    colours = _rgba(low) + values[:, None] * (_rgba(high) - _rgba(low))
    marker.colors = [_filled(ColorRGBA, "rgba", colour) for colour in colours]
    return marker


def _rgba(colour: Colour) -> Array:
    return np.array([*bytes.fromhex(colour[1:]), 255][:4]) / 255


def _marker(
    name: str, frame: str, kind: int, colour: Colour, scale: tuple, pose: Pose | None = None
) -> Any:
    """With no stamp and locked to its frame, it follows the latest transform."""
    marker = Marker(ns=name, type=kind, frame_locked=True)
    marker.header.frame_id = frame
    marker.color = _filled(ColorRGBA, "rgba", _rgba(colour))
    marker.scale = _filled(Vector3, "xyz", scale)
    if pose:
        marker.pose.position = _filled(Point, "xyz", pose.translation)
        marker.pose.orientation = _filled(Quaternion, "xyzw", so3.to_xyzw(pose.rotation))
    return marker


def _filled(kind: Any, fields: str, values: Any) -> Any:
    return kind(**dict(zip(fields, map(float, values), strict=True)))


def _through(marker: Any, points: Array) -> Any:
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).tolist()]
    return marker
