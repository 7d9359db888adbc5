import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.formats.ply import write_ply
from proxnav.messages import topics
from proxnav.simulation.targets.satellites import generate_satellite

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


def test_the_dragons_real_scans_are_all_within_a_degree(shared):
    folder = shared / "recordings" / "dragon_scans"
    result = proxnav.replay(folder / "bag", folder / "scenario.yaml")
    true = Rotation.from_quat(np.loadtxt(folder / "target_truth.tum")[:, 4:])
    assert np.degrees((result.target.attitude.inv() * true).magnitude()).max() < 1


def test_a_realistic_target_is_tracked_honestly_and_its_scale_is_found():
    result = fly(None, fidelity="realistic", duration_s=60)
    metrics, table = result.metrics, result._log.rows(topics.TRACKING)
    assert metrics["errors"]["attitude_deg"]["settled"] < 0.5 and metrics["nees"]["mean"] < 12
    assert table["scale"][-1] == pytest.approx(result.scenario.true_scale, abs=0.002)
    assert not metrics["health"]["alarms"]


def test_a_drift_is_not_laid_to_the_parts_that_show_it(shared, tmp_path):
    true = shared / "spacecraft" / "CloudSat.obj"
    mesh = proxnav.read_mesh(true, "m")
    write_ply(tmp_path / "large.ply", 1.02 * mesh.vertices, mesh.faces)
    settings = {"target.shape": true, "onboard.model": tmp_path / "large.ply", "duration_s": 50}
    result = proxnav.run("tumbling_lidar", overrides=settings | {"fidelity": "realistic"}, seed=102)
    assert result.metrics["errors"]["attitude_deg"]["final"] < 0.5


def test_a_model_that_is_only_like_the_target_is_blamed_and_then_allowed_for(tmp_path):
    mesh = generate_satellite(0)
    write_ply(tmp_path / "like.ply", mesh.vertices * [1.06, 0.97, 0.94], mesh.faces)
    metrics = fly(None, duration_s=80, **{"onboard.model": tmp_path / "like.ply"}).metrics
    assert metrics["errors"]["attitude_deg"]["final"] < 2
    assert "model" in metrics["health"]["seconds"]
    assert "isolated" not in metrics["health"]["seconds"].get("lidar", {})


def test_a_model_is_built_and_handed_over(tmp_path):
    settings = {"estimator.build_s": 30, "duration_s": 36, "sensors.lidar.pixels": [96, 96]}
    metrics = proxnav.run("tumbling_lidar", overrides=settings, out=tmp_path, seed=1).metrics
    assert metrics["model_near_fraction"] > 0.9 and 0.3 < metrics["model_coverage"] < 0.95
    assert metrics["errors"]["attitude_deg"]["final"] < 1.5
    assert "The model that was built" in proxnav.report(tmp_path).read_text(encoding="utf-8")
    again = proxnav.load_scenario(tmp_path / "track.yaml")
    assert not again.builds_model and len(again.model.faces) > 1000


def test_a_model_is_built_through_a_blackout():
    dark = {"node": "lidar", "kind": "blackout", "start_s": 20, "duration_s": 15}
    settings = {"estimator.build_s": 50, "duration_s": 55, "faults.dark": dark}
    metrics = proxnav.run("tumbling_lidar", overrides=settings, seed=2).metrics
    assert metrics["model_near_fraction"] > 0.98 and metrics["errors"]["attitude_deg"]["final"] < 1


@pytest.mark.slow
def test_hubble_is_modelled_in_flight_and_found_again_by_that_model(shared, tmp_path):
    settings = {"target.shape": shared / "spacecraft" / "HST.obj", "fidelity": "realistic"}
    settings |= {"estimator.build_s": 200, "duration_s": 220}
    metrics = proxnav.run("tumbling_lidar", overrides=settings, out=tmp_path, seed=1).metrics
    assert metrics["model_near_fraction"] > 0.99 and metrics["errors"]["attitude_deg"]["final"] < 1
    again = proxnav.run(tmp_path / "track.yaml", overrides={"duration_s": 60}).metrics
    assert again["acquired"] and again["errors"]["attitude_deg"]["final"] < 1
