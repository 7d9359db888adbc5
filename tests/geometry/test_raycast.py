import builtins

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

from proxnav.errors import RunError
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import mend
from proxnav.geometry.raycast import RayCaster, import_open3d

CENTRE = np.array([4000.0, -3000.0, 500.0])


@pytest.fixture(scope="module")
def hull():
    return ConvexHull(CENTRE + np.random.default_rng(0).normal(size=(300, 3)) * 100)


@pytest.fixture(scope="module")
def caster(hull):
    return RayCaster(mend(Mesh(hull.points, hull.simplices)))


@pytest.mark.parametrize("distance", [600.0, 1e4, 1e7])
def test_ranges_agree_with_clipping_by_half_spaces(hull, caster, distance):
    origin = CENTRE + distance * np.array([0.6, 0.0, 0.8])
    directions = CENTRE + np.random.default_rng(1).normal(size=(2000, 3)) * 200 - origin
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    approach = directions @ hull.equations[:, :3].T
    crossings = -(hull.equations @ np.append(origin, 1)) / approach
    entry = np.where(approach < 0, crossings, -np.inf).max(axis=1)
    exit_ = np.where(approach > 0, crossings, np.inf).min(axis=1)
    expected = np.where((entry > 0) & (entry < exit_), entry, np.inf)

    assert 0.2 < np.isfinite(expected).mean() < 0.8
    assert_allclose(caster.ranges(origin, directions), expected, rtol=0, atol=1e-6)


def test_inside_and_depth_agree_with_half_spaces(hull, caster):
    points = CENTRE + np.random.default_rng(2).normal(size=(100, 3)) * 180
    heights = (points @ hull.equations[:, :3].T + hull.equations[:, 3]).max(axis=1)
    inside = heights < 0
    assert list(caster.inside(points)) == list(inside)
    assert_allclose(caster.distances(points[inside]), -heights[inside], atol=1e-4)


def test_no_rays_give_no_ranges(caster):
    assert caster.ranges(np.zeros(3), np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize(("library", "package"), [("libGL", "libgl1"), ("libEGL", "libegl1")])
def test_a_missing_library_names_its_package(monkeypatch, library, package):
    real_import = builtins.__import__

    def failing_import(name, *arguments):
        if name == "open3d":
            raise ImportError(f"{library}.so.1: cannot open shared object file")
        return real_import(name, *arguments)

    monkeypatch.setattr(builtins, "__import__", failing_import)
    with pytest.raises(RunError, match=f"apt install {package}"):
        import_open3d.__wrapped__()
