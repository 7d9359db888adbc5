import numpy as np
import pytest

import proxnav
from proxnav.formats.ply import write_ply
from proxnav.geometry.icosphere import icosphere

BASE = "extends: asteroid_survey\n"


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def test_a_file_builds_on_another_and_paths_follow_the_file_that_set_them(tmp_path):
    write(
        tmp_path / "é b" / "base.yaml", BASE + "target: {shape: rock.obj, shape_units: km}\nseed: 4"
    )
    child = write(tmp_path / "child.yaml", "extends: é b/base.yaml\ntarget: {gm_m3_s2: 5}")
    scenario = proxnav.load_scenario(child, {"sensors.lidar.fov_deg": 4})
    assert scenario.target.shape == tmp_path / "é b" / "rock.obj"
    assert (scenario.name, scenario.seed, scenario.step_s) == ("child", 4, 60)
    assert (scenario.target.gm_m3_s2, scenario.sensors.lidar.fov_deg) == (5, 4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = "# Größe\r\nextends: asteroid_survey\r\nsensors.imu.accel_sigma_m_s2: 2e-6\r\n"
    scenario = proxnav.load_scenario(write(tmp_path / "A.YAML", text, encoding))
    assert scenario.sensors.imu.accel_sigma_m_s2 == 2e-6


@pytest.mark.parametrize("name", proxnav.list_scenarios())
def test_a_resolved_scenario_loads_as_itself(tmp_path, name):
    scenario = proxnav.load_scenario(name, {"name": "1e3", "duration_s": 0.1 + 0.2})
    again = proxnav.load_scenario(write(tmp_path / "scenario.yaml", scenario.to_yaml()))
    assert again.values() == scenario.values()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            BASE + "sensors: {lidar: {fov_dge: 9}}",
            "sensors.lidar.fov_dge: no such key. Did you mean fov_deg",
        ),
        (BASE + "step_s: -1", "step_s: it should be greater"),
        (BASE + "step_s: 1,5", "step_s: '1,5' has a comma"),
        (BASE + "step_s: yes", "step_s: it should be a number"),
        (BASE + "duration_s: .nan", "duration_s: it should be"),
        (BASE + "seed: 1\nseed: 2", "line 3: not valid YAML: the key 'seed' is given twice"),
        (BASE + "target: {shape: a.obj}", "set target.shape_units"),
        (BASE + "target: 5", "target: it should be a block"),
        (BASE + "target: {spin_axis: [0, 0, 0]}", "spin_axis: it should not be zero"),
        (BASE + "spacecraft: {position_m: [1, 2]}", "position_m: .* too few"),
        (BASE + "spacecraft: {attitude_xyzw: [1, 1, 0, 0]}", "length should be 1"),
        (BASE + "format: 2", "Upgrade proxnav"),
        (BASE + "a: &a {b: *a}", "contains itself"),
        (
            "extends: asteroid_explore\nplanner: {kappa: 2}",
            "planner.kappa: it should be from 0 to 1",
        ),
        ("extends: asteroid_survy", "Did you mean asteroid_survey"),
        ("extends: bad.yaml", "circle"),
        ("step_s: 5", "Add 'extends"),
        ("", "should hold keys"),
        (BASE + "\tstep_s: [", "line 2: not valid YAML"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(proxnav.InputError, match=message) as caught:
        proxnav.load_scenario(write(tmp_path / "bad.yaml", text))
    assert "bad.yaml" in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"target.shape_units": "km"}, "density of .* Check target.shape_units"),
        ({"spacecraft.position_m": [50, 0, 0]}, "position_m is inside the body"),
        ({"target.shape": "nowhere.obj"}, "nowhere.obj: no such file"),
    ],
)
def test_a_world_that_cannot_be_is_refused_before_anything_is_written(
    tmp_path, small_survey, overrides, message
):
    with pytest.raises(proxnav.InputError, match=message):
        proxnav.run("asteroid_survey", overrides=small_survey | overrides, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_start_that_flight_code_is_told_has_the_declared_spread():
    told = [
        proxnav.load_scenario("asteroid_survey", {"onboard.position_sigma_m": 3}, seed).prior()
        for seed in range(100)
    ]
    errors = [prior["position"] - [1000, 0, 0] for prior in told]
    assert np.std(errors) == pytest.approx(3, rel=0.12)
    assert not len(told[0].map) and not any("shape" in name for name in told[0].names)


@pytest.mark.parametrize("name", proxnav.list_scenarios())
def test_flight_code_reads_no_truth_and_needs_no_shape(name, tmp_path):
    scenario = proxnav.load_scenario(name)
    if hasattr(scenario, "target"):
        scenario = proxnav.load_scenario(name, {"target": {"shape": "no.obj", "shape_units": "m"}})
    if name in ("tumbling_lidar", "satellite_capture"):
        write_ply(tmp_path / "model.ply", icosphere(0).vertices, icosphere(0).faces)
        scenario = proxnav.load_scenario(scenario, {"onboard.model": tmp_path / "model.ply"})
    if name == "identify":
        small = {"recogniser.learning": {"members": 2, "views": 20}}
        scenario = proxnav.load_scenario(scenario, small)
    flight = [node for node in scenario.nodes() if node.flight]
    assert "estimator" in [node.name for node in flight]
    for node in flight:
        assert not [topic for topic in node.reads if topic.name.startswith("truth")]
        assert isinstance(node.build(), proxnav.Component)
