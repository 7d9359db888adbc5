"""What is learnt from a catalogue, and its cache on disk."""

import hashlib
import io
import math
import zipfile
from contextlib import suppress
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from proxnav.arrays import Array
from proxnav.errors import WriteError
from proxnav.files import cache_folder, write_whole
from proxnav.geometry import so3
from proxnav.geometry.depth_render import DepthRenderer, pixel_rays
from proxnav.geometry.icosphere import spiral
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.geometry.shading import SunlitMesh
from proxnav.navigation.recognition.aspect import FEWEST_POINTS, Aspect, gist
from proxnav.navigation.recognition.augmentation import Losses, with_panels_turned
from proxnav.navigation.recognition.nbnn import Nbnn, patches
from proxnav.navigation.recognition.networks import Features
from proxnav.navigation.recognition.vocabulary import Vocabulary
from proxnav.onboard.catalogue import Catalogue
from proxnav.settings import Number, Settings, Whole

_RANGE_SPREAD, _AIM_RAD, _PIXEL_NOISE = 0.05, 0.02, 0.004
_IMAGES = 12
_VIEWS_A_SETTING = 10
"""After so many, the panels are turned anew."""
_FINEST_SHARE = 0.02
"""Of the reach: detail below it is merged, for speed."""


class LearningSettings(Settings):
    """How the catalogue is learnt. The result is cached."""

    members: Whole = Field(16, ge=2, le=64)
    """Of each class. Where it has fewer meshes, they are used again."""
    stretch_fraction: Number = Field(0.03, ge=0, le=0.5)
    """Each is stretched by up to this along each axis, since no model is exact."""
    panel_sigma_deg: Number = Field(0.0, ge=0, le=90)
    """Of the turn of each panel about its boom. A panel is a separate, flat piece of a mesh."""
    views: Whole = Field(120, ge=20, le=500)
    """Of each member, spread evenly."""
    words: Whole = Field(200, ge=2, le=2000)
    """The clusters that views are sorted into."""


class Optics(NamedTuple):
    """How the target will be seen."""

    lidar: Pinhole
    range_sigma_m: float
    camera: Pinhole
    range_m: float
    losses: Losses = Losses()
    hot_pixel_fraction: float = 0.0


class TrainingSet(NamedTuple):
    vocabulary: Vocabulary
    features: Features
    nbnn: Nbnn


@lru_cache(maxsize=2)
def training_set_of(
    catalogue: Catalogue, optics: Optics, settings: LearningSettings
) -> TrainingSet:
    """From the cache, if it has them. One that cannot be read or written only costs time."""
    with suppress(OSError, RuntimeError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return _read(_cache_file(catalogue, optics, settings))
    training_set, content = _learn(catalogue, optics, settings), io.BytesIO()
    arrays: dict[str, Any] = {
        f"{name}.{field.name}": getattr(part, field.name)
        for name, part in training_set._asdict().items()
        for field in fields(part)
    }
    np.savez(content, **arrays)
    with suppress(OSError, RuntimeError, WriteError):
        file = _cache_file(catalogue, optics, settings)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, content.getvalue())
    return training_set


def _learn(catalogue: Catalogue, optics: Optics, settings: LearningSettings) -> TrainingSet:
    random, rendered = np.random.default_rng(0), []
    for meshes in catalogue.members:
        for number in range(settings.members):
            mesh, share = meshes[number % len(meshes)], settings.stretch_fraction
            mesh = Mesh(mesh.vertices * random.uniform(1 - share, 1 + share, 3), mesh.faces)
            rendered.append(_views(mesh, optics, catalogue.reach, settings, random))
    gists, axes, images = (
        np.reshape(part, (len(catalogue.names), -1, *part[0].shape))
        for part in zip(*rendered, strict=True)
    )
    vocabulary, words = Vocabulary.learn(gists, settings.words, random)
    features = Features(words, axes, np.array(len(vocabulary.centres)))
    return TrainingSet(vocabulary, features, Nbnn.learn(images))


def _views(
    mesh: Mesh,
    optics: Optics,
    reach: float,
    settings: LearningSettings,
    random: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Each simulated view's gist and `Aspect` axes in the mesh's frame, and some views' patches."""
    mesh = mesh.coarsened(_FINEST_SHARE * reach) if len(mesh.faces) > 2000 else mesh
    lit, panel_sigma = SunlitMesh(mesh, False, 0.0), math.radians(settings.panel_sigma_deg)
    depths, normals = DepthRenderer(mesh, False), _unit(mesh.area_vectors())
    beams, rays = pixel_rays(*optics.lidar), pixel_rays(*optics.camera)
    gists, axes, images = [], [], list[Array]()
    ways = Rotation.from_quat(random.normal(size=4)).apply(spiral(settings.views))
    for number, way in enumerate(random.permutation(ways)):
        if panel_sigma and not number % _VIEWS_A_SETTING:
            turned = with_panels_turned(mesh, panel_sigma, random)
            depths, normals = DepthRenderer(turned, False), _unit(turned.area_vectors())
            lit = SunlitMesh(turned, False, 0.0) if len(images) < _IMAGES else lit
        roll = so3.exp(np.array([random.uniform(0, math.tau), 0, 0]))
        aim = so3.between(np.eye(3)[0], -way) @ so3.plus(roll, random.normal(0, _AIM_RAD, 3))
        pose = Pose(aim, way * optics.range_m * random.normal(1, _RANGE_SPREAD))
        depth, facets = depths.hits(pose, *optics.lidar)
        if any(optics.losses):
            cosines = np.abs(((normals[facets] @ aim) * _unit(beams)).sum(axis=1))
            grids = (
                depth.reshape(-1, optics.lidar.columns),
                cosines.reshape(-1, optics.lidar.columns),
            )
            depth = optics.losses.applied(*grids, reach, optics.lidar.pitch, random).ravel()
        hit = np.isfinite(depth)
        points = beams[hit] * random.normal(depth[hit], optics.range_sigma_m)[:, None]
        if len(points) < FEWEST_POINTS:
            points = np.tile(pose.inverse().translation, (2, 1))
        aspect = Aspect.of(points)
        gists.append(gist(points, aspect, optics.lidar.pitch, reach))
        axes.append(aim @ aspect.axes)
        if len(images) < _IMAGES:
            sun = random.normal(size=3) + way
            grey = lit.radiance(pose, optics.camera, sun / math.hypot(*sun)).ravel()
            grey += _PIXEL_NOISE * random.standard_normal(len(grey), np.float32)
            if optics.hot_pixel_fraction:
                grey[random.random(len(grey)) < optics.hot_pixel_fraction] = 1.0
            images.append(patches(grey, np.zeros(3), rays, aspect, reach))
    return np.array(gists), np.array(axes), np.array(images)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-300))


def _read(file: Path) -> TrainingSet:
    with file.open("rb") as stream, np.load(stream) as arrays:
        parts = {
            name: kind(*(arrays[f"{name}.{field.name}"] for field in fields(kind)))
            for name, kind in TrainingSet.__annotations__.items()
        }
    return TrainingSet(**parts)


def _cache_file(catalogue: Catalogue, optics: Optics, settings: LearningSettings) -> Path:
    """Named by all that it follows from, this package's code included."""
    digest = hashlib.sha256(repr((optics, settings, list(map(len, catalogue.members)))).encode())
    for mesh in (mesh for meshes in catalogue.members for mesh in meshes):
        digest.update(mesh.vertices.tobytes() + mesh.faces.tobytes())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return cache_folder() / f"catalogue-{digest.hexdigest()[:24]}.npz"
