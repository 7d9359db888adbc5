import numpy as np
import pytest

import proxnav
from proxnav.navigation.tumbling.measurements import triangulate

SPARSE = {"step_s": 30} | {
    f"sensors.{n}.period_s": 3 for n in ("camera", "range_finder", "star_tracker")
}
TROUBLE = {"occlusion": True, "false_match_fraction": 0.05, "track_s": 300, "points": 16}


def fly(settings):
    metrics = proxnav.run("tumbling_shape", overrides=SPARSE | settings).metrics
    return metrics, {name: error["final"] for name, error in metrics["errors"].items()}


def test_it_beats_the_papers_whole_orbit_in_a_sixth_of_it():
    metrics, final = fly({"duration_s": 960, "onboard.inertia_error_fraction": [0.2, -0.2, 0]})
    assert final["points_m"] < 0.24 / 5 and final["position_m"] < 0.029 / 5
    assert final["rate_deg_s"] < 0.009 / 5 and final["attitude_deg"] < 0.3
    assert final["inertia_ratio_fraction"] < 0.02
    assert 2 < metrics["nees"]["mean"] < 12


def test_it_holds_with_hidden_false_and_passing_points_and_a_range_to_the_surface():
    settings = {"duration_s": 600, "sensors.camera": TROUBLE, "sensors.range_finder.aim": "surface"}
    metrics, final = fly(settings)
    assert final["position_m"] < 0.1 and final["attitude_deg"] < 1
    assert metrics["points"] > TROUBLE["points"] and metrics["counts"]["estimator"]["sight refused"]


@pytest.mark.parametrize(
    "settings",
    [
        {"faults.dark": {"node": "camera", "kind": "blackout", "start_s": 0, "duration_s": 200}},
        {"sensors.camera.period_s": 9},
    ],
)
def test_it_acquires_with_a_camera_that_is_late_or_slow(settings):
    final = fly({"duration_s": 600} | settings)[1]
    assert final["position_m"] < 0.1 and final["rate_deg_s"] < 0.02


def alarms(metrics):
    return [name for name in metrics["counts"].get("estimator", {}) if name.startswith("health")]


def test_a_realistic_run_holds_through_the_suns_dazzle_with_no_alarm():
    metrics, final = fly({"fidelity": "realistic", "duration_s": 900})
    assert metrics["counts"]["estimator"]["star_tracker/attitude: no reading"] > 50
    assert final["position_m"] < 1.2 and final["attitude_deg"] < 0.6
    assert 2 < metrics["nees"]["mean"] < 12 and not alarms(metrics)


def test_a_beam_that_ends_far_from_the_target_is_refused_and_reported():
    fault = {"node": "range_finder", "kind": "biased", "start_s": 120, "offset": {"m": 30}}
    settings = {"duration_s": 180, "sensors.range_finder.aim": "boresight", "faults.far": fault}
    metrics, final = fly(settings)
    assert alarms(metrics) == ["health: range_finder disagreeing"] and final["position_m"] < 2


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"sensors.camera": TROUBLE}])
def test_a_realistic_orbit_is_honest(settings):
    overrides = SPARSE | {"fidelity": "realistic"} | settings
    runs = [proxnav.run("tumbling_shape", overrides=overrides, seed=n).metrics for n in range(1, 7)]
    assert 4 < np.mean([metrics["nees"]["mean"] for metrics in runs]) < 9
    assert not any(map(alarms, runs))


@pytest.mark.slow
def test_it_acquires_after_a_dazzle_that_cuts_its_first_images_short():
    metrics, final = fly({"fidelity": "realistic", "duration_s": 3000, "target.sun": [1, -0.6, 0]})
    assert final["position_m"] < 1.5 and final["rate_deg_s"] < 0.01 and not alarms(metrics)


def test_a_false_match_among_a_points_first_sightings_does_not_throw_it():
    point, random = np.array([1.0, -2.0, 0.5]), np.random.default_rng(0)
    normals = np.array(
        [row for a in np.arange(6) / 50 for row in ([np.cos(a), np.sin(a), 0], [0, 0, 1])]
    )
    offsets = random.normal(normals @ point, 0.008)
    offsets[-2:] += [3.0, -1.0]
    found, _ = triangulate(np.column_stack([normals, offsets]) / 0.008, 5.0)
    assert found == pytest.approx(point, abs=0.4)


def test_a_beam_needs_a_point_in_sight():
    with pytest.raises(proxnav.InputError, match="occlusion: true"):
        proxnav.load_scenario("tumbling_shape", {"sensors.range_finder.aim": "surface"})
