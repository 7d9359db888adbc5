import numpy as np
import pytest

from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.mapping.ground import Ground
from proxnav.mapping.landing_sites import SiteSettings, find_sites
from proxnav.mapping.shape_model import ShapeModel

RADIUS, UP, BALL = 60.0, icosphere(6).vertices, icosphere(4)
SHAPE = ShapeModel(Mesh(RADIUS * BALL.vertices, BALL.faces), 1.0)


def sites_of(points, spin=0.0, shape=SHAPE, **limits):
    """On a ball whose gravity is 1 m/s²."""
    ground = Ground.of(points, 10 * points, 1.0, 5.0)
    return find_sites(ground, shape, RADIUS**2, np.array([0, 0, spin]), SiteSettings(**limits))


def test_a_spinning_ball_is_level_at_its_poles_and_equator():
    pull, latitude = 0.5, np.linspace(0, np.pi / 2, 10_000)
    sine, cosine = np.sin(latitude), np.cos(latitude)
    slope = np.degrees(np.arctan2(pull * sine * cosine, 1 - pull * cosine**2))
    low, high = sine[slope > 15][[0, -1]]
    belt, *caps = sorted(
        sites_of(RADIUS * UP, np.sqrt(pull / RADIUS), slope_margin_deg=0),
        key=lambda site: -site.area_m2,
    )
    assert belt.area_m2 == pytest.approx(4 * np.pi * RADIUS**2 * low, rel=0.05)
    assert len(caps) == 2
    for cap in caps:
        assert cap.area_m2 == pytest.approx(2 * np.pi * RADIUS**2 * (1 - high), rel=0.05)
        assert 0 < RADIUS * np.arccos(high) - cap.clearance_m < 2 * SiteSettings().cell_m
        assert abs(cap.position[2]) == pytest.approx(RADIUS, rel=0.01)
        np.testing.assert_allclose(cap.normal, cap.position / RADIUS, atol=0.01)
        assert cap.slope_deg < 2
        # The heights of a spherical cap are spread evenly over its depth.
        assert cap.roughness_m == pytest.approx(5**2 / (2 * RADIUS) / np.sqrt(12), rel=0.15)


@pytest.mark.parametrize("hazard", ["gap", "boulder"])
def test_the_lander_is_kept_off(hazard):
    points, top = RADIUS * UP[UP[:, 2] > 0.8], np.array([0, 0, RADIUS])
    on_it = np.linalg.norm(points - top, axis=1) < 2.5
    points = points[~on_it] if hazard == "gap" else points + np.outer(on_it, [0, 0, 1.2])
    (site,) = sites_of(points)
    assert 4.5 < np.linalg.norm(site.cells - top, axis=1).min() < 9
    assert RADIUS * (np.arccos(0.8) - np.arccos(site.cells[:, 2].min() / RADIUS)) > 2.5


def test_noise_seldom_makes_ground_seem_smoother_than_it_is():
    points = RADIUS * UP
    noisy = points + UP * np.random.default_rng(0).normal(0, 0.1, (len(UP), 1))
    true = np.median(Ground.of(points, 10 * points, 1.0, 5.0).roughness)
    found = Ground.of(noisy, 10 * points, 1.0, 5.0).without_noise(0.1).roughness
    assert (found < true).mean() < 0.25 and np.median(found) < true + 0.025


def test_sites_are_ranked_and_small_ones_left_out():
    points = RADIUS * UP[(UP[:, 0] < -0.95) | (UP[:, 1] > 0.8) | (UP[:, 2] > 0.99)]
    assert [np.abs(site.normal).argmax() for site in sites_of(points)] == [1, 0]
    assert len(sites_of(points, min_area_m2=0)) == 3


def test_nothing_is_offered_when_the_shape_cannot_tell_which_way_is_down():
    points, lopsided = RADIUS * UP[UP[:, 2] > 0.8], SHAPE.mesh.vertices / 2 + [0, 0, RADIUS / 2]
    assert sites_of(points)
    assert not sites_of(points, shape=ShapeModel(Mesh(lopsided, BALL.faces), 0.4))
