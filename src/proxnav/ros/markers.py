"""A drawing's shapes as the messages that RViz shows. A shape's name is its marker's namespace."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from sensor_msgs.msg import Image, PointCloud2, PointField
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from proxnav.arrays import Array
from proxnav.display.scene import Drawing, Scene
from proxnav.display.shapes import Dots, Label, Lines, Picture, Shape, Solid, Surface, rgba
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose

KINDS = {"markers": MarkerArray, "cloud": PointCloud2, "image": Image}
_SPACE = 0.4
"""Of a letter's height. With no width for it, RViz runs the words together."""
_SHADES = 64


def message_of(drawing: Drawing, shapes: Sequence[Shape], scene: Scene) -> Any:
    """With no stamp, so that RViz takes the latest transform."""
    if drawing.kind == "markers":
        markers = [_marker(shape, scene) for shape in shapes if not _is_empty(shape)]
        return MarkerArray(markers=[Marker(action=Marker.DELETEALL), *markers])
    match shapes:
        case [Picture(pixels=pixels)]:
            rows, columns, _ = pixels.shape
            message = Image(height=rows, width=columns, step=3 * columns, encoding="rgb8")
            message.data.frombytes(pixels.tobytes())
        case [Dots() as dots]:
            message = _cloud(
                dots.points, rgba(dots.colour) if dots.colours is None else dots.colours
            )
        case _:
            message = _cloud(np.empty((0, 3)), np.zeros(4))
    message.header.frame_id = scene.view.frame
    return message


def _cloud(points: Array, colours: Array) -> Any:
    rows = np.empty(len(points), [("xyz", "<f4", 3), ("bgra", "u1", 4)])
    rows["xyz"], rows["bgra"] = points, 255 * colours[..., [2, 1, 0, 3]]
    fields = [
        PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
        for place, name in enumerate(("x", "y", "z", "rgb"))
    ]
    cloud = PointCloud2(
        height=1, width=len(rows), fields=fields, point_step=16, row_step=rows.nbytes
    )
    cloud.data.frombytes(rows.tobytes())
    return cloud


def _is_empty(shape: Shape) -> bool:
    return not len(shape.pairs if isinstance(shape, Lines) else getattr(shape, "points", [shape]))


def _marker(shape: Shape, scene: Scene) -> Any:
    marker = Marker(ns=shape.name, frame_locked=True, color=_colour(rgba(shape.colour)))
    marker.header.frame_id, pose = scene.view.frame, Pose()
    scale: Array = np.ones(3)
    match shape:
        case Lines():
            marker.type, marker.points = Marker.LINE_LIST, _points(shape.pairs)
            scale = np.array([shape.width, 0, 0])
        case Dots():
            marker.type = Marker.CUBE_LIST if shape.square else Marker.SPHERE_LIST
            marker.points, scale = _points(shape.points), np.full(3, shape.size)
            marker.colors = [] if shape.colours is None else [*map(_colour, shape.colours)]
        case Solid():
            marker.type = Marker.CUBE if shape.square else Marker.SPHERE
            pose, scale = shape.pose, shape.widths
        case Label():
            marker.type, marker.text = Marker.TEXT_VIEW_FACING, shape.text
            pose, scale = Pose(translation=shape.position), shape.height * np.array([_SPACE, 0, 1])
        case Surface():
            marker.type, marker.points, pose = (
                Marker.TRIANGLE_LIST,
                _corners(shape.mesh),
                shape.pose,
            )
            marker.colors = _lit(shape, scene.camera.light)
    marker.scale = _filled(Vector3, "xyz", scale)
    marker.pose.position = _filled(Point, "xyz", pose.translation)
    marker.pose.orientation = _filled(Quaternion, "xyzw", so3.to_xyzw(pose.rotation))
    return marker


def _lit(surface: Surface, light: Array) -> list[Any]:
    """A colour for each facet, which RViz then shows unlit."""
    normals = surface.mesh.area_vectors() @ surface.pose.rotation.T
    cosines = normals @ light / np.linalg.norm(normals, axis=1).clip(min=1e-300)
    brightness = 0.16 + 0.84 * np.maximum(cosines, -0.4 * cosines)
    colour = rgba(surface.colour)[:3]
    shades = [_colour(np.append(share * colour, 1)) for share in np.linspace(0, 1, _SHADES)]
    return [shades[level] for level in (brightness * (_SHADES - 1)).astype(int).tolist()]


@lru_cache(maxsize=2)
def _corners(mesh: Mesh) -> list[Any]:
    return _points(mesh.vertices[mesh.faces])


def _points(points: Array) -> list[Any]:
    return [Point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).astype(float).tolist()]


def _colour(values: Array) -> Any:
    return _filled(ColorRGBA, "rgba", values)


def _filled(kind: Any, fields: str, values: Any) -> Any:
    return kind(**dict(zip(fields, map(float, values), strict=True)))
