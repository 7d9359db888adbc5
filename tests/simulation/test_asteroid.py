import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from proxnav.geometry.mesh_repair import find_defects
from proxnav.simulation.targets.rubble_pile import generate_asteroid


@pytest.fixture(scope="module")
def bodies():
    return [generate_asteroid(seed) for seed in (0, 1)]


@pytest.fixture(params=[0, 1])
def body(request, bodies):
    return bodies[request.param]


def test_it_is_one_closed_surface(body):
    assert find_defects(body).describe() == []
    assert len(body.vertices) - len(body.faces) / 2 == 2  # Euler's formula for a sphere.


def test_it_has_the_size_of_itokawa(body):
    assert body.extent[0] == pytest.approx(535)
    assert_allclose(body.extent, [535, 294, 209], rtol=0.1)
    assert body.volume == pytest.approx(0.0178e9)


def test_it_is_centred_and_spins_about_its_largest_moment(body):
    assert_allclose(body.centroid, 0, atol=1e-9)
    moments = np.linalg.eigvalsh(body.inertia)
    assert_allclose(body.inertia, np.diag(moments), atol=1e-12 * moments[2])


def test_a_neck_parts_the_head_from_the_body(body):
    first, second, third = body.corners()
    # The area of a cross-section is the x-component of the surface's area beyond it.
    x, facing = (first + second + third)[:, 0] / 3, body.area_vectors()[:, 0]
    sections = np.array([facing[x > cut].sum() for cut in np.arange(0, 250, 5)])
    widest_beyond = np.maximum.accumulate(sections[::-1])[::-1]
    assert (sections / widest_beyond).min() < 0.95


def test_it_has_a_plain_to_land_on_amid_rough_ground(body):
    patches = KDTree(body.vertices).query_ball_point(body.vertices[::150], 15)
    roughness = [np.linalg.eigvalsh(np.cov(body.vertices[patch].T))[0] ** 0.5 for patch in patches]
    assert min(roughness) < 0.1
    assert np.median(roughness) > 0.7


def test_the_seed_fixes_the_shape_and_the_length_scales_it(bodies):
    assert_allclose(generate_asteroid(0, length_m=5350).vertices, 10 * bodies[0].vertices)
    assert np.linalg.norm(bodies[0].vertices - bodies[1].vertices, axis=1).mean() > 3
