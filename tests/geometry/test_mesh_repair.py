import numpy as np
import pytest
from scipy.spatial import ConvexHull

from proxnav.errors import InputError
from proxnav.formats.mesh_io import load_body
from proxnav.formats.ply import write_ply
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import find_defects, mend

CORNERS = np.vstack([np.zeros(3), np.eye(3)])
FACES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
# The projective plane: every edge has two facets, and there is only one side.
ONE_SIDED = [[0, i, i % 5 + 1] for i in range(1, 6)] + [
    [i, i % 5 + 1, (i + 2) % 5 + 1] for i in range(1, 6)
]


def with_twin(vertices):
    return Mesh(np.vstack([CORNERS, vertices]), np.vstack([FACES, FACES + 4]))


def test_a_sound_mesh_has_no_defects_and_is_left_alone():
    mesh = Mesh(CORNERS, FACES)
    assert find_defects(mesh).closed
    assert find_defects(mesh).describe() == []
    assert np.array_equal(mend(mesh).vertices, CORNERS)
    assert np.array_equal(mend(mesh).faces, FACES)


@pytest.mark.parametrize(
    ("mesh", "defect"),
    [
        (Mesh(np.vstack([[9, 9, 9], CORNERS]), FACES + 1), "1 unused vertex"),
        (Mesh(CORNERS[FACES.ravel()], np.arange(12).reshape(4, 3)), "8 duplicate vertices"),
        (Mesh(CORNERS, [*FACES, [1, 1, 2]]), "1 degenerate facet"),
        (Mesh(CORNERS, [*FACES, [2, 3, 1]]), "1 duplicate facet"),
        (Mesh(CORNERS, FACES[:, ::-1]), "4 facets wound inward"),
        (Mesh(CORNERS, [FACES[0, ::-1], *FACES[1:]]), "1 facet wound inward"),
    ],
)
def test_mendable_defects(mesh, defect):
    assert find_defects(mesh).describe() == [defect]
    assert find_defects(mesh).closed
    assert find_defects(mend(mesh)).describe() == []
    assert mend(mesh).volume == pytest.approx(1 / 6)


@pytest.mark.parametrize("seed", range(5))
def test_random_windings_are_mended_to_the_volume_that_qhull_finds(seed):
    hull = ConvexHull(np.random.default_rng(seed).normal(size=(200, 3)) + 50)
    assert mend(Mesh(hull.points, hull.simplices)).volume == pytest.approx(hull.volume)


def test_each_part_is_turned_outward_by_itself():
    assert mend(with_twin(5 - CORNERS)).volume == pytest.approx(2 / 6)


@pytest.mark.parametrize(
    ("mesh", "reason"),
    [
        (Mesh(CORNERS, FACES[1:]), "not closed .3 open edges"),
        (with_twin(CORNERS * [1, -1, -1]), "not closed .1 non-manifold edge"),
        (Mesh(np.random.default_rng(0).normal(size=(6, 3)), ONE_SIDED), "1 one-sided part"),
        (with_twin(CORNERS + 0.1), "2 separate parts"),
        (Mesh([*CORNERS[:3], [0.2, 0.2, 0]], FACES), "no volume"),
        (Mesh(np.zeros((4, 3)), FACES), "no volume"),
    ],
)
def test_what_is_no_solid_is_refused_as_a_body(tmp_path, mesh, reason):
    write_ply(tmp_path / "body.ply", mesh.vertices, mesh.faces)
    with pytest.raises(InputError, match=reason):
        load_body(tmp_path / "body.ply", "m")
