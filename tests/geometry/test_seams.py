import numpy as np
import pytest
from scipy.spatial import ConvexHull

from proxnav.formats.mesh_io import load_body
from proxnav.formats.ply import write_ply
from proxnav.formats.polygons import grid_facets
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import find_defects
from proxnav.geometry.seams import mend_as_solid


def globe(step_deg):
    """Each pole is a row of vertices, and the first meridian comes twice."""
    latitude, longitude = np.radians(np.mgrid[-90:91:step_deg, 0:361:step_deg])
    across = np.cos(latitude)
    rays = np.dstack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
    numbers = np.arange(latitude.size).reshape(latitude.shape)
    return rays.reshape(-1, 3) * [0.25, 0.15, 0.12], grid_facets(numbers.T)


@pytest.mark.parametrize(
    ("step", "style", "noise"),
    [(15, "%g", 0), (2, "%.17g", 0), (2, "%.6f", 5e-7), (5, "%.4f", 5e-5), (15, "%.3f", 1e-4)],
)
def test_poles_and_seams_that_differ_by_rounding_are_welded(tmp_path, step, style, noise):
    exact, faces = globe(step)
    noisy = exact + np.random.default_rng(0).uniform(-noise, noise, exact.shape)
    printed = np.char.mod(style, noisy).astype(float)
    assert not find_defects(Mesh(printed, faces)).closed
    write_ply(tmp_path / "body.ply", printed, faces)
    body = load_body(tmp_path / "body.ply", "km")
    assert len(body.vertices) == (180 // step - 1) * 360 // step + 2
    assert body.volume == pytest.approx(1e9 * ConvexHull(exact).volume, rel=1e-5 + 20 * noise)


def test_the_weld_is_reported():
    defects = mend_as_solid(Mesh(*globe(15)))[1]
    assert defects.closed and defects.describe() == [f"{13 + 2 * 23} vertices off by rounding"]


def test_a_hole_is_no_seam_however_fine_the_mesh():
    ball = icosphere(6)
    holed = Mesh(ball.vertices * [10, 1, 1], ball.faces[1:])
    mended, defects = mend_as_solid(holed)
    assert defects.leaks() == ["3 open edges"]
    assert np.array_equal(mended.vertices, holed.vertices)
