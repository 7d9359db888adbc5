"""Shape from silhouettes, drawn in `target`."""

from dataclasses import replace

import numpy as np

from proxnav.analysis.silhouette import mesh_of
from proxnav.display import flight, shapes
from proxnav.display.scene import Camera, Drawing, Scene, View
from proxnav.display.shapes import Dots, Lines, Shape
from proxnav.messages import topics


def _shape(scene: Scene) -> list[Shape]:
    """As a net, through which the true body shows."""
    mesh = mesh_of(scene.history[topics.RADII][-1])
    edges = np.unique(np.sort(mesh.faces[:, [[0, 1], [1, 2], [2, 0]]]).reshape(-1, 2), axis=0)
    return [Lines("shape", shapes.FOUND, mesh.vertices[edges], 0.8 * scene.pixel)]


def _limb(scene: Scene) -> list[Shape]:
    """Each ray of the last limb, where it passes the body's centre."""
    limb = scene.history.nearest(topics.LIMB, scene.last_stamp())
    camera = scene.spacecraft(limb.stamp) @ scene.extrinsics["camera_optical"]
    rays = np.insert(limb.stacked("x", "y"), 2, 1.0, axis=1)
    reach = rays @ camera.inverse().translation / (rays**2).sum(axis=1)
    return [Dots("limb", shapes.SCAN, camera.apply(reach[:, None] * rays), 6 * scene.pixel)]


def _camera(scene: Scene) -> Camera:
    """Across the body's x, which is as a rule its longest axis."""
    return flight.framed(scene, radii=4.5)._replace(yaw=-1.3)


def _phase(scene: Scene) -> str:
    return f"fitting: {len(scene.history[topics.LIMB])} limbs"


_DRAWINGS = (
    # Images are so far apart that the paths in the turning frame are mere zigzags.
    *(replace(one, hidden=one.name.endswith("path")) for one in flight.drawings("target")),
    Drawing("limb", "Limb", (topics.LIMB, *flight.ESTIMATED), _limb),
    Drawing(
        "shape",
        "Estimated shape",
        (topics.RADII,),
        _shape,
        ((shapes.FOUND, "the estimated shape"),),
    ),
)
VIEW = View("target", _camera, _DRAWINGS, _phase)
