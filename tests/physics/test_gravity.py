import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull
from scipy.special import factorial, lpmv

from proxnav.errors import InputError
from proxnav.formats.mesh_io import load_body
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import mend
from proxnav.physics.gravity import ShapeGravity, point_mass, point_mass_gradient
from proxnav.physics.harmonics import MAX_DEGREE, Harmonics
from proxnav.physics.polyhedron import Polyhedron

GM = 2.342520648


def hull(points):
    return mend(Mesh(points, ConvexHull(points).simplices))


def box(half_sides, centre=0.0):
    return hull(np.array(list(itertools.product([-1.0, 1.0], repeat=3))) * half_sides + centre)


def directions(count):
    """Random ones, and the axes, since series often fail at the poles."""
    vectors = np.vstack([np.random.default_rng(0).normal(size=(count, 3)), np.eye(3), -np.eye(3)])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def worst_error(model, reference, points):
    ours, theirs = (np.array([field(point) for point in points]) for field in (model, reference))
    return np.max(np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1))


@pytest.fixture(scope="module")
def rock():
    return hull(np.random.default_rng(1).normal(size=(60, 3)) * [100, 60, 40]).centred()


@pytest.fixture(scope="module")
def itokawa(shared):
    return load_body(shared / "shapes" / "itokawa.obj", "km")


@pytest.mark.parametrize("body", ["rock", "itokawa"])
def test_polyhedron_agrees_with_the_polyhedral_gravity_package(request, body):
    peer = pytest.importorskip("polyhedral_gravity")
    mesh = request.getfixturevalue(body)
    their_body = peer.Polyhedron(
        (mesh.vertices, mesh.faces),
        GM / mesh.volume,
        integrity_check=peer.PolyhedronIntegrity.DISABLE,
        metric_unit=peer.MetricUnit.UNITLESS,
    )
    ground = mesh.vertices[mesh.faces[:: len(mesh.faces) // 4]].mean(axis=1)
    points = np.vstack([0.5 * ground, 1.001 * ground, 2 * mesh.radius * directions(3)[:3]])

    def theirs(point):
        return peer.evaluate(their_body, point, parallel=False)[1]

    assert worst_error(Polyhedron(mesh, GM).acceleration, theirs, points) < 1e-9


def test_polyhedron_at_the_corner_of_a_cube_has_its_closed_form():
    pull = 2 * np.log((1 + np.sqrt(2)) * np.sqrt(2) / (1 + np.sqrt(3))) + np.pi / 6
    assert_allclose(Polyhedron(box(0.5), 1.0).acceleration(np.full(3, 0.5)), -pull, rtol=1e-12)


def test_polyhedron_is_continuous_at_vertices_edges_and_facets(rock):
    field = Polyhedron(rock, GM).acceleration
    corners = rock.vertices[rock.faces[:10]]
    points = np.vstack([corners[:, 0], corners[:, :2].mean(axis=1), corners.mean(axis=1)])
    assert worst_error(field, lambda point: field(point * (1 + 1e-8)), points) < 1e-6


def test_polyhedron_ignores_facets_without_area(rock):
    padded = Mesh(rock.vertices, [*rock.faces, [0, 0, 1]])
    fields = [Polyhedron(mesh, GM).acceleration for mesh in (padded, rock)]
    assert worst_error(*fields, 300 * directions(3)) < 1e-13


def test_polyhedron_tends_to_a_point_mass(rock):
    points = 1e4 * rock.radius * directions(5)
    assert (
        worst_error(Polyhedron(rock, GM).acceleration, lambda p: point_mass(GM, p), points) < 1e-6
    )


def test_coefficients_agree_with_gauss_quadrature_over_a_box():
    half_sides, centre, degree = np.array([3.0, 2.0, 1.0]), np.array([0.5, -1.0, 0.7]), 20
    harmonics = Harmonics.from_shape(box(half_sides, centre), GM, degree)

    nodes, weights = np.polynomial.legendre.leggauss(11)  # Exact to degree 21.
    points = np.array(list(itertools.product(nodes, repeat=3))) * half_sides + centre
    masses = np.prod(list(itertools.product(weights / 2, repeat=3)), axis=1)
    x, y, z = points.T / harmonics.radius_m
    r = np.sqrt(x**2 + y**2 + z**2)
    for n, m in zip(*np.tril_indices(degree + 1), strict=True):
        norm = np.sqrt((2 - (m == 0)) * factorial(n - m) / factorial(n + m) / (2 * n + 1))
        solid = r**n * (-1) ** m * lpmv(m, n, z / r) * np.exp(1j * m * np.arctan2(y, x))
        ours = complex(harmonics.cosine[n, m], harmonics.sine[n, m])
        assert ours == pytest.approx(norm * masses @ solid, abs=1e-13)


def test_series_converges_to_the_polyhedron(rock):
    series = Harmonics.from_shape(rock, GM, MAX_DEGREE).acceleration
    points = 2 * rock.radius * directions(20)
    assert worst_error(series, Polyhedron(rock, GM).acceleration, points) < 1e-10


@pytest.mark.parametrize("body", ["rock", "itokawa"])
def test_the_step_at_the_handover_is_small(request, body):
    gravity = ShapeGravity(request.getfixturevalue(body), GM)
    points = gravity.handover_m * directions(20)
    outside, inside = (
        lambda point, scale=scale: gravity.acceleration(scale * point)
        for scale in (1 + 1e-12, 1 - 1e-12)
    )
    assert 1e-9 < worst_error(outside, inside, points) < 2e-5


def test_a_survey_never_builds_the_polyhedron(rock):
    gravity = ShapeGravity(rock, GM)
    gravity.acceleration(np.array([2 * rock.radius, 0, 0]))
    assert "polyhedron" not in vars(gravity)
    ground = rock.vertices[0]
    assert_array_equal(gravity.acceleration(ground), Polyhedron(rock, GM).acceleration(ground))


@pytest.mark.parametrize("degree", [-1, MAX_DEGREE + 1])
def test_an_impossible_degree_is_refused(rock, degree):
    with pytest.raises(InputError, match="degree"):
        ShapeGravity(rock, GM, degree)


def test_point_mass_gradient_agrees_with_finite_differences():
    position = np.array([700.0, -400.0, 250.0])
    differences = [
        (point_mass(GM, position + step) - point_mass(GM, position - step)) / 0.02
        for step in 0.01 * np.eye(3)
    ]
    assert_allclose(point_mass_gradient(GM, position), np.transpose(differences), rtol=1e-7)
