import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from proxnav.formats.mesh_io import read_mesh
from proxnav.geometry.mesh import Mesh

OCTAHEDRON = Mesh(
    np.vstack([np.eye(3), -np.eye(3)]),
    [[0, 1, 2], [1, 3, 2], [3, 4, 2], [4, 0, 2], [1, 0, 5], [3, 1, 5], [4, 3, 5], [0, 4, 5]],
)


def test_mass_properties_of_an_octahedron_far_from_the_origin():
    a, b, c = semi_axes = np.array([3.0, 2.0, 1.0])
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    centre = np.array([1e6, -2e6, 3e6])
    mesh = Mesh(OCTAHEDRON.vertices * semi_axes @ turn.T + centre, OCTAHEDRON.faces)

    volume = 4 / 3 * a * b * c
    principal = volume / 10 * np.diag([b**2 + c**2, a**2 + c**2, a**2 + b**2])
    assert mesh.volume == pytest.approx(volume)
    assert mesh.area == pytest.approx(4 * np.linalg.norm([a * b, b * c, c * a]))
    assert_allclose(mesh.centroid - centre, 0, atol=1e-8)
    assert_allclose(mesh.inertia, turn @ principal @ turn.T, atol=1e-7)
    assert mesh.centred().radius == pytest.approx(a)


def test_inward_facets_give_a_negative_volume():
    assert Mesh(OCTAHEDRON.vertices, OCTAHEDRON.faces[:, ::-1]).volume == pytest.approx(-4 / 3)


def test_mass_properties_of_bennu_agree_with_its_header(shared):
    path = shared / "shapes" / "bennu_ola_v014.obj"
    text = path.read_text(encoding="utf-8")

    def stated(heading, count):
        after = text.partition(heading)[2][:400]
        return np.array(re.findall(r"-?\d+\.\d+(?:E-?\d+)?", after)[:count], float)

    mesh = read_mesh(path, "km")
    assert_allclose(mesh.area / 1e6, stated("#Surface Area", 1), rtol=1e-11)
    assert_allclose(mesh.volume / 1e9, stated("#Volume", 1), rtol=1e-11)
    assert_allclose(mesh.centroid / 1e3, stated("#Centroid", 3), atol=1e-12)
    assert_allclose(mesh.inertia.ravel() / 1e15, stated("Relative To Centroid", 9), atol=1e-14)
    assert_allclose(mesh.bounds.T.ravel() / 1e3, stated("#Extent", 6), atol=1e-7)
