"""The limb finder, on images of a ball whose limb is known exactly."""

import math

import numpy as np
import pytest

from proxnav.geometry import so3
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL, Pinhole
from proxnav.geometry.pose import Pose
from proxnav.geometry.shading import SunlitMesh
from proxnav.hardware.target_sensors import CameraSettings
from proxnav.messages import CameraInfo
from proxnav.navigation import images
from proxnav.navigation.silhouette.limb import find_limb
from proxnav.simulation.sensors.camera import expose

PINHOLE, RANGE = Pinhole(256, 200, 0.0013), 10.0
CAMERA, BALL = CameraInfo(0, "camera_optical", 256, 200, PINHOLE.matrix), icosphere(5)


def image(phase_deg, aim=0.0, mesh=BALL, gain=1.0, **settings):
    """The pixels, and the ways to the Sun and to the ball in the optical frame."""
    phase = math.radians(phase_deg)
    sun = np.array([-math.cos(phase), 0.6 * math.sin(phase), 0.8 * math.sin(phase)])
    pose = Pose(so3.exp(np.array([0, 0, aim])), np.array([-RANGE, 0, 0]))
    radiance = gain * SunlitMesh(mesh, True, 0.8).radiance(pose, PINHOLE, sun)
    optical = (pose @ CAMERA_FROM_OPTICAL).rotation
    pixels = expose(radiance, CameraSettings(**settings), np.random.default_rng(0))
    return pixels, sun @ optical, optical[0]


def found(pixels, sun, centre):
    """The limb, and how many pixels each point lies outside the true one."""
    limb = find_limb(pixels, CAMERA, sun, 100, math.radians(10))
    angles = np.arccos(limb.rays @ centre / np.linalg.norm(limb.rays, axis=1))
    return limb, (angles - math.asin(1 / RANGE)) / PINHOLE.pitch


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("phase_deg", [20, 60, 120])
def test_points_lie_on_the_lit_limb_and_not_the_terminator(phase_deg, bits):
    _, off = found(*image(phase_deg, bits=bits))
    assert len(off) > 40
    assert np.abs(off).max() < 0.8 and np.sqrt(np.mean(off**2)) < 0.35


def test_the_border_is_no_limb():
    _, off = found(*image(45, aim=-0.13))
    assert len(off) > 10 and np.abs(off).max() < 0.8


def test_near_opposition_the_whole_outline_counts_and_its_far_side_is_doubted():
    pixels, sun, centre = image(8)
    limb, off = found(pixels, sun, centre)
    sunward = limb.rays[:, :2] @ sun[:2] > 0
    assert 0.4 < sunward.mean() < 0.6
    assert np.median(limb.sigma_px[~sunward]) > 5 * np.median(limb.sigma_px[sunward])
    assert (np.abs(off) < 4 * limb.sigma_px).all()


def test_a_shadow_is_cast_and_its_edge_is_no_limb():
    moon = 0.2 * BALL.vertices + 2.5 * np.array([-0.5, 0.6 * 0.75**0.5, 0.8 * 0.75**0.5])
    pair = Mesh(np.vstack([BALL.vertices, moon]), np.vstack([BALL.faces, BALL.faces + len(moon)]))
    (plain, _, _), (pixels, sun, centre) = image(60), image(60, mesh=pair)
    assert np.count_nonzero(pixels < plain / 2) > 200
    assert np.abs(found(pixels, sun, centre)[1]).max() < 0.8


def test_a_dark_frame_with_stars_yields_nothing():
    pixels, sun, centre = image(45, gain=0.0)
    pixels[50:52, 60:62] = pixels[120, 200] = 60_000
    assert not len(found(pixels, sun, centre)[1])


def test_distortion_is_undone():
    x, y, k1, p1 = 0.1, -0.08, -0.3, 0.01
    r = x * x + y * y
    bent = [x * (1 + k1 * r) + 2 * p1 * x * y, y * (1 + k1 * r) + p1 * (r + 2 * y * y), 1]
    camera = CameraInfo(0, "", 256, 200, PINHOLE.matrix, np.array([k1, 0, p1, 0, 0]))
    np.testing.assert_allclose(images.rays(camera, (PINHOLE.matrix @ bent)[None, :2]), [[x, y, 1]])
