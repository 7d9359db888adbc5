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
