import shlex

import numpy as np
import pytest

import proxnav
from proxnav.runtime.campaign.plan import Case, Plan
from proxnav.scenarios.documents import parse_assignments

REALISTIC = {"fidelity": "realistic"}


@pytest.mark.parametrize("name", proxnav.list_scenarios())
def test_a_papers_scenario_is_ideal_and_its_realistic_self_survives_saving(name, tmp_path):
    assert proxnav.load_scenario(name).fidelity == (
        "realistic" if name in ("laboratory", "rfs_manoeuvre", "satellite_capture") else "ideal"
    )
    scenario = proxnav.load_scenario(name, REALISTIC)
    (tmp_path / "saved.yaml").write_text(scenario.to_yaml(), encoding="utf-8")
    assert proxnav.load_scenario(tmp_path / "saved.yaml").values() == scenario.values()


def test_realistic_goes_over_the_built_in_and_under_the_user(tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("extends: asteroid_survey\nsensors.lidar.range_bias_sigma_m: 0\n")
    lidar = proxnav.load_scenario(
        file, REALISTIC | {"sensors.lidar.range_walk_sigma_m": 3}
    ).sensors.lidar
    assert (lidar.range_sigma_m, lidar.range_bias_sigma_m, lidar.range_walk_sigma_m) == (0.1, 0, 3)
    assert (
        proxnav.load_scenario("tumbling_lidar", REALISTIC).sensors.lidar.range_bias_sigma_m == 0.02
    )


def test_a_loaded_scenario_changes_its_fidelity_either_way_and_keeps_what_the_user_set():
    own = {"sensors.lidar.range_bias_sigma_m": 0, "duration_s": 5}
    ideal = proxnav.load_scenario(proxnav.load_scenario("tumbling_lidar", own), seed=3)
    there = proxnav.load_scenario(ideal, REALISTIC)
    assert there.values() == proxnav.load_scenario("tumbling_lidar", own | REALISTIC, 3).values()
    assert proxnav.load_scenario(there, {"fidelity": "ideal"}).values() == ideal.values()


def test_a_saved_scenario_takes_on_the_flaws_and_sheds_them(tmp_path):
    ideal, realistic = (proxnav.load_scenario("asteroid_survey", own) for own in ({}, REALISTIC))
    for start, end in ((ideal, realistic), (realistic, ideal)):
        (tmp_path / "saved.yaml").write_text(start.to_yaml(), encoding="utf-8")
        changed = proxnav.load_scenario(tmp_path / "saved.yaml", {"fidelity": end.fidelity})
        assert changed.values() == end.values()


def test_a_campaign_varies_the_fidelity_and_its_commands_repeat_each_case(tmp_path):
    scenario = proxnav.load_scenario("asteroid_survey", {"sensors.lidar.range_sigma_m": 0.03})
    plan, file = Plan.of(scenario, 1, {"fidelity": ["ideal", "realistic"]}), tmp_path / "it.yaml"
    lidars = [own.sensors.lidar for own in plan.scenarios]
    assert [(own.range_sigma_m, own.range_bias_sigma_m) for own in lidars] == [
        (0.03, 0),
        (0.03, 0.2),
    ]
    file.write_text(scenario.to_yaml(), encoding="utf-8")
    words = shlex.split(plan.command(file, Case(1, 0)))
    again = proxnav.load_scenario(file, parse_assignments(words[6::2]))
    assert again.values() == plan.scenarios[1].values()


def test_the_prior_has_the_errors_and_the_sigmas_of_the_table():
    scenarios = [proxnav.load_scenario("asteroid_survey", REALISTIC, seed) for seed in range(150)]
    priors, true = [s.onboard_model().prior for s in scenarios], scenarios[0]
    spin = true.target.spin.rate
    rates = np.array([prior.spin()[0].rate for prior in priors])
    speeds = np.linalg.norm(rates, axis=1, keepdims=True)
    spreads = {
        30: [prior["position"] - true.start().position for prior in priors],
        0.005: [prior["velocity"] - true.start().velocity for prior in priors],
        0.2: [prior["gm"] / true.target.gm_m3_s2 for prior in priors],
        0.03: [prior["inertia"] / true.spacecraft.inertia_kg_m2 for prior in priors],
        0.001: speeds / abs(spin[2]),
        5: np.degrees(rates[:, :2] / speeds),
    }
    assert [np.std(errors) for errors in spreads.values()] == pytest.approx(list(spreads), rel=0.15)
    assert not priors[0]["lidar.range_bias"].any()
    assert priors[0].covariance("lidar.range_bias", "position")[:2, :2] == pytest.approx(
        np.diag([0.04, 900])
    )


@pytest.mark.parametrize("name", proxnav.list_scenarios())
def test_with_no_drawn_errors_the_prior_is_the_files(name):
    scenario = proxnav.load_scenario(name, REALISTIC | {"onboard.draw_errors": False}, 7)
    prior, start = scenario.onboard_model().prior, scenario.start()
    expected = vars(start) | {"inertia": scenario.spacecraft.inertia_kg_m2}
    if "gm" in prior:
        expected |= {"gm": scenario.target.gm_m3_s2}
        assert prior.spin()[0].rate == pytest.approx(scenario.target.spin.rate)
    if "target_inertia" in prior:
        expected["target_inertia"] = scenario.target.inertia[np.triu_indices(3)]
    for block in expected.keys() & set(prior.names):
        np.testing.assert_allclose(prior[block], expected[block], atol=1e-12, err_msg=block)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["itokawa_flawed", "itokawa_tumbling", "dragon_scans"])
def test_recordings_with_flaws_replay_to_the_end(shared, name):
    folder = shared / "recordings" / name
    result = proxnav.replay(folder / "bag", folder / "scenario.yaml")
    assert result.scenario.fidelity == "realistic" and result.metrics["status"] == "complete"
    assert result.estimate.stamps[-1] / 1e9 == pytest.approx(
        np.loadtxt(folder / "truth.tum")[-1, 0]
    )
    assert np.isfinite(result.estimate.position).all()
