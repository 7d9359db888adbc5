import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.cli.inspecting import register
from proxnav.errors import RunError
from proxnav.formats.ply import write_ply

MAP = np.array([500_000.0, 5_400_000.0, 300.0])
MOTION = np.eye(4)
MOTION[:3] = np.column_stack([Rotation.from_rotvec([0.01, 0, 0.04]).as_matrix(), [0.3, -0.2, 0.1]])


def moved(matrix, points):
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def pair(origin=(0, 0, 0), size=1.0):
    """Two samples of hilly ground, and the matrix between them."""
    x, y = np.random.default_rng(0).uniform(-10, 10, (2, 12_000))
    ground = np.column_stack([x, y, np.sin(x / 2) * np.cos(y / 3) + np.sin(x * y / 20)])
    source, target = moved(np.linalg.inv(MOTION), ground[::2]), ground[1::2]
    truth = MOTION.copy()
    truth[:3, 3] = size * MOTION[:3, 3] + origin - MOTION[:3, :3] @ origin
    return size * source + origin, size * target + origin, truth


def printed(capsys, *files):
    register(*files)
    return np.loadtxt(capsys.readouterr().out.splitlines())


@pytest.mark.parametrize("size", [0.1, 1, 100])
def test_the_printed_matrix_carries_map_coordinates(tmp_path, capsys, size):
    source, target, truth = pair(MAP, size)
    write_ply(tmp_path / "a.ply", source)
    np.savetxt(tmp_path / "b.csv", target, delimiter=",", header="x,y,z")
    carried = moved(printed(capsys, tmp_path / "a.ply", tmp_path / "b.csv"), source)
    found = proxnav.register(source, target)
    assert np.abs(carried - moved(found.target_from_source, source)).max() < 1e-5
    assert np.abs(carried - moved(truth, source)).max() < 0.01 * size

    # The covariance is about the origin: carried to the cloud, it is that of a local match.
    arm = np.hstack([np.eye(3), np.cross(np.eye(3), np.median(source, axis=0)).T])
    local = proxnav.register(source - MAP, target - MAP).centre_sigmas
    assert np.sqrt(np.diag(arm @ found.covariance @ arm.T)) == pytest.approx(local, rel=0.3)
    assert found.centre_sigmas == pytest.approx(local, rel=0.3)


def test_a_rounded_guess_in_map_coordinates_keeps_its_place():
    source, target, truth = pair(MAP)
    guess = truth.round(3)
    guess[:3, 3] += moved(truth, MAP) - moved(guess, MAP)
    found = proxnav.register(source, target, guess)
    assert found.trusted
    assert np.abs(moved(found.target_from_source - truth, source)).max() < 0.01


def test_kitti_and_pcd_give_the_matrix_that_ply_does(tmp_path, capsys):
    *clouds, truth = pair()
    head = b"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 6000\nDATA binary\n"
    for name, points in zip("ab", np.array(clouds, "<f4"), strict=True):
        write_ply(tmp_path / f"{name}.ply", points)
        np.pad(points, [(0, 0), (0, 1)]).tofile(tmp_path / f"{name}.bin")
        (tmp_path / f"{name}.pcd").write_bytes(head + points.tobytes())
    plain, *others = (
        printed(capsys, tmp_path / f"a.{kind}", tmp_path / f"b.{kind}")
        for kind in ("ply", "bin", "pcd")
    )
    np.testing.assert_allclose(plain, truth, atol=0.005)
    np.testing.assert_allclose(others, [plain, plain], atol=1e-5)


@pytest.mark.parametrize(
    ("guess", "cause"),
    [
        (MOTION.T, "transposed. Its last row should be 0 0 0 1"),
        (MOTION + np.diag([0, 0, 0, 1]), "last row is not 0 0 0 1"),
        (np.diag([1000, 1000, 1000, 1]), "scales lengths by 1000"),
        (np.diag([1, -1, 1, 1]), "reflection"),
        (np.full((4, 4), np.nan), "finite"),
    ],
)
def test_a_guess_that_is_not_rigid_is_refused_with_the_cause(tmp_path, guess, cause):
    np.savetxt(tmp_path / "guess.txt", guess)
    with pytest.raises(proxnav.InputError, match=rf"guess\.txt: .*{cause}"):
        register(tmp_path / "a.ply", tmp_path / "b.ply", tmp_path / "guess.txt")
    with pytest.raises(proxnav.InputError, match=cause):
        proxnav.register(*pair()[:2], guess)


def test_clouds_in_two_units_or_far_apart_are_named_and_three_rows_serve_as_a_guess(
    tmp_path, capsys
):
    source, target, truth = pair()
    for name, points in (("a", source), ("mm", 1000 * target), ("far", target + MAP)):
        write_ply(tmp_path / f"{name}.ply", points)
    for name, cause in (("mm", "0.001 times the size"), ("far", "centres lie 5.4")):
        with pytest.raises(RunError, match=cause):
            register(tmp_path / "a.ply", tmp_path / f"{name}.ply")
    np.savetxt(tmp_path / "guess.txt", np.column_stack([np.eye(3), MAP]))
    found = printed(capsys, *(tmp_path / name for name in ("a.ply", "far.ply", "guess.txt")))
    assert found[:3, 3] == pytest.approx(truth[:3, 3] + MAP, rel=0, abs=0.01)
