from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.formats.ply import read_points
from proxnav.geometry import so3
from proxnav.geometry.depth_render import pixel_rays
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.registration.pixel_grid import find_grid
from proxnav.simulation.flaws import Flaws
from proxnav.simulation.sensors.lidar import Lidar

RAYS = pixel_rays(128, 128, 0.00123)


def lidar_facing(body, random, **settings):
    world = SimpleNamespace(target=SimpleNamespace(body=body))
    return Lidar(LidarSettings(**settings), world, 1.0, Flaws(0, "lidar"), random)


def looking_in(out):
    return Pose(so3.between(np.eye(3)[0], -out), 1000 * out)


def pairs(body, count, sigma=0.02, apart_deg=6):
    """Source, target, the true pose, and a guess 10 m and 1° off about the cloud's centre."""
    random = np.random.default_rng(0)
    lidar = lidar_facing(body, random, range_sigma_m=sigma)
    for directions in random.normal(size=(count, 4, 3)):
        directions[1] = np.cross(*directions[:2])
        out, axis, shift, turn = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        first = looking_in(out)
        second = Pose(so3.exp(np.radians(apart_deg) * axis)) @ first
        source, truth = lidar.scan(second), first.inverse() @ second
        centre = Pose(translation=source.mean(axis=0, dtype=float))
        guess = (truth @ centre).plus(np.r_[10 * shift, np.radians(1) * turn]) @ centre.inverse()
        yield source, lidar.scan(first), truth, guess.matrix()


def miss(found, truth):
    return truth.minus(Pose.from_matrix(found.target_from_source))


@pytest.mark.parametrize("sigma", [0.001, 0.05])
def test_it_converges_from_far_off_with_an_honest_covariance(default_body, sigma):
    nees = []
    for source, target, truth, guess in pairs(default_body, 40, sigma):
        found = proxnav.register(source, target, guess)
        error = miss(found, truth)
        assert found.trusted and found.unconstrained == 0
        assert np.degrees(np.linalg.norm(error[3:])) < 0.015
        nees.append(error @ np.linalg.solve(found.covariance, error))
    assert 3 < np.mean(nees) < 9


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_a_body_of_another_size_gives_the_same_match(default_body, scale):
    source, target, _, guess = next(pairs(default_body, 1))
    expected = proxnav.register(source, target, guess)
    guess[:3, 3] *= scale
    found = proxnav.register(source.astype(float) * scale, target.astype(float) * scale, guess)
    np.testing.assert_allclose(
        found.target_from_source[:3, 3] / scale, expected.target_from_source[:3, 3], atol=2e-3
    )
    np.testing.assert_allclose(
        found.covariance[3:, 3:].trace(), expected.covariance[3:, 3:].trace(), rtol=0.05
    )


def test_order_and_misses_do_not_matter(default_body):
    source, target, truth, guess = next(pairs(default_body, 1))
    misses = np.repeat([[0, 0, 0], [np.nan] * 3, [np.inf, 0, 0]], 500, axis=0)
    shuffled = np.random.default_rng(0).permutation(np.vstack([source, misses]))
    found = proxnav.register(shuffled, target, guess)
    assert found.trusted and np.linalg.norm(miss(found, truth)[:3]) < 0.1


def test_clouds_with_no_grid_are_matched_too(default_body):
    source, target, truth, guess = next(pairs(default_body, 1))
    turn = Pose(so3.exp(np.array([0.3, 2.0, -1.0])))
    assert find_grid(turn.apply(source)) is None
    found = proxnav.register(turn.apply(source), target, guess @ turn.inverse().matrix())
    error = miss(found, truth @ turn.inverse())
    assert found.trusted and np.degrees(np.linalg.norm(error[3:])) < 0.02
    assert error @ np.linalg.solve(found.covariance, error) < 30


def test_the_grid_is_found_from_a_part_of_the_pixels():
    points = pixel_rays(200, 50, 0.002) * 70
    across, up = find_grid(points[np.random.default_rng(0).random(len(points)) < 0.6])
    assert (across.pitch, up.pitch) == pytest.approx((0.002, 0.002))
    assert across.first / 0.002 % 1 == pytest.approx(0.5)


@pytest.mark.parametrize("sigma", [0, 0.02])
def test_a_plane_leaves_three_directions_at_the_guess_and_wide(sigma):
    noise = sigma * np.random.default_rng(0).normal(size=(2, len(RAYS), 1))
    guess = Pose(translation=np.array([0, 3.0, -2.0]))
    found = proxnav.register(RAYS * (800 + noise[0]), RAYS * (801 + noise[1]), guess.matrix())
    assert found.trusted and found.unconstrained == 3
    np.testing.assert_allclose(
        Pose.from_matrix(found.target_from_source).apply(np.array([800, 0, 0])),
        [801, 3, -2],
        atol=0.7,
    )
    assert found.target_from_source[0, 3] == pytest.approx(1, abs=0.005)
    sigmas = np.sqrt(found.covariance.diagonal())
    assert sigmas[[1, 2]].min() > 10 and sigmas[3] > 0.1 and sigmas[[4, 5]].max() < 1e-3


def test_different_ground_is_never_trusted(default_body):
    lidar = lidar_facing(default_body, np.random.default_rng(0))
    for out in Rotation.random(12, 0).apply([1, 0, 0]):
        source, target = (lidar.scan(looking_in(side)) for side in (out, -out))
        guess = Pose(
            translation=target.mean(axis=0, dtype=float) - source.mean(axis=0, dtype=float)
        )
        assert not proxnav.register(source, target, guess.matrix()).trusted


@pytest.mark.parametrize(
    "source",
    [
        np.empty((0, 3)),
        np.ones((5000, 3)),
        RAYS * [-1, 1, 1],
        RAYS[:, :1] * np.arange(len(RAYS))[:, None] * [1, 0, 0],
    ],
)
def test_clouds_that_say_nothing_get_a_verdict(source):
    assert proxnav.register(source, 800 * RAYS).problem


def test_real_street_scans_match_their_reference(shared):
    folder = shared / "scans" / "street"
    found = proxnav.register(read_points(folder / "source.ply"), read_points(folder / "target.ply"))
    error = miss(found, Pose.from_matrix(np.loadtxt(folder / "T_target_source.txt")))
    assert found.trusted
    assert np.linalg.norm(error[:3]) < 0.03 and np.degrees(np.linalg.norm(error[3:])) < 0.4


@pytest.mark.parametrize("arguments", [(RAYS.T, RAYS), (RAYS, RAYS, 2 * np.eye(4))])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(proxnav.InputError, match=r"source|guess"):
        proxnav.register(*arguments)
