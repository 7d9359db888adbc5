import pytest

import proxnav

DARK = {"node": "lidar", "kind": "blackout", "start_s": 2, "duration_s": 60}


def fly(mesh, **settings):
    body = {"target.shape": mesh, "onboard.model": mesh} if mesh else {}
    return proxnav.run("tumbling_lidar", overrides=body | settings, seed=1)


def test_it_finds_the_target_and_finds_it_again_after_a_blackout():
    metrics = fly(None, duration_s=90, faults={"dark": DARK}).metrics
    assert (metrics["acquired_s"], metrics["ambiguous"]) == (0, 0)
    assert metrics["counts"]["estimator"]["lost, and found again"] == 1
    assert metrics["errors"]["attitude_deg"]["final"] < 0.05
    assert metrics["errors"]["position_m"]["final"] < 0.05


def test_slow_scans_give_the_rate():
    assert fly(None, step_s=3, duration_s=24).metrics["errors"]["rate_deg_s"]["final"] < 0.1


def test_a_box_is_ambiguous_and_its_covariance_says_so(tmp_path):
    corners = [f"v {x} {y} {z}" for x in (0, 1) for y in (0, 2) for z in (0, 3)]
    faces = [f"f {' '.join(face)}" for face in ("1243", "5786", "1562", "3487", "1375", "2684")]
    (tmp_path / "box.obj").write_text("\n".join(corners + faces))
    result = fly(tmp_path / "box.obj", duration_s=15)
    assert result.metrics["ambiguous_fraction"] == 1
    assert result.target.pose_covariance[-1, 3:, 3:].trace() > 1
    assert result.metrics["errors"]["rate_deg_s"]["final"] < 0.1, "no symmetry hides the rate"


@pytest.mark.parametrize("name", ["HST", "CloudSat"])
def test_real_satellites_are_tracked(shared, name):
    metrics = fly(shared / "spacecraft" / f"{name}.obj", duration_s=12).metrics
    assert metrics["errors"]["attitude_deg"]["settled"] < 0.3 and not metrics["ambiguous"]


def test_the_wrong_model_is_never_found(shared):
    wrong = {"onboard.model": shared / "spacecraft" / "CloudSat.obj", "duration_s": 1}
    assert fly(None, **wrong).metrics["acquired"] == 0


def test_the_truth_is_not_taken_for_the_model():
    with pytest.raises(proxnav.InputError, match=r"set onboard\.model"):
        proxnav.load_scenario("tumbling_lidar", {"target.shape": "mine.obj"}).model  # noqa: B018
