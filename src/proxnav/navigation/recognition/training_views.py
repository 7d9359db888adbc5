"""Simulated views of a catalogue, to learn from."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.depth_render import DepthRenderer, pixel_rays
from proxnav.geometry.icosphere import spiral
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.geometry.shading import SunlitMesh
from proxnav.navigation.recognition import nbnn
from proxnav.navigation.recognition.aspect import FEWEST_POINTS, Aspect, gist

_RANGE_SPREAD, _AIM_RAD, _PIXEL_NOISE = 0.05, 0.02, 0.004
_IMAGES = 12
_FINEST_SHARE = 0.02
"""Of the reach: detail below it is merged, for speed."""


class Optics(NamedTuple):
    """How the target will be seen."""

    lidar: Pinhole
    range_sigma_m: float
    camera: Pinhole
    range_m: float


class TrainingViews(NamedTuple):
    """A row for each view of one member. Some have an image."""

    gists: Array
    axes: Array
    """Of its `Aspect`, in the member's frame."""
    patches: Array


def training_views(
    mesh: Mesh, optics: Optics, reach: float, views: int, random: np.random.Generator
) -> TrainingViews:
    mesh = mesh.coarsened(_FINEST_SHARE * reach) if len(mesh.faces) > 2000 else mesh
    depths, lit = DepthRenderer(mesh, False), SunlitMesh(mesh, False, 0.0)
    beams, rays = pixel_rays(*optics.lidar), pixel_rays(*optics.camera)
    gists, axes, patches = [], [], list[Array]()
    ways = Rotation.from_quat(random.normal(size=4)).apply(spiral(views))
    for way in random.permutation(ways):
        roll = so3.exp(np.array([random.uniform(0, math.tau), 0, 0]))
        aim = so3.between(np.eye(3)[0], -way) @ so3.plus(roll, random.normal(0, _AIM_RAD, 3))
        pose = Pose(aim, way * optics.range_m * random.normal(1, _RANGE_SPREAD))
        depth = depths.depths(pose, *optics.lidar)
        hit = np.isfinite(depth)
        points = beams[hit] * random.normal(depth[hit], optics.range_sigma_m)[:, None]
        if len(points) < FEWEST_POINTS:
            points = np.tile(pose.inverse().translation, (2, 1))
        aspect = Aspect.of(points)
        gists.append(gist(points, aspect, optics.lidar.pitch, reach))
        axes.append(aim @ aspect.axes)
        if len(patches) < _IMAGES:
            sun = random.normal(size=3) + way
            grey = lit.radiance(pose, optics.camera, sun / math.hypot(*sun)).ravel()
            grey += _PIXEL_NOISE * random.standard_normal(len(grey), np.float32)
            patches.append(nbnn.patches(grey, np.zeros(3), rays, aspect, reach))
    return TrainingViews(np.array(gists), np.array(axes), np.array(patches))
