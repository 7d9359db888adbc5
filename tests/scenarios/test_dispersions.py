import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import proxnav
from proxnav import InputError, load_scenario
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack

DECLARED = {
    "spacecraft.position_m": {"normal": [10, 20, 0]},
    "spacecraft.velocity_m_s": {"uniform": 0.003},
    "spacecraft.attitude_xyzw": {"normal_deg": 2},
    "spacecraft.rate_deg_s": {"normal": 0.01},
    "spacecraft.mass_kg": {"log_normal": 0.2},
    "spacecraft.inertia_kg_m2": {"uniform": 500},
    "target.spin_axis": {"normal_deg": 5},
    "target.attitude_xyzw": {"uniform_deg": 180},
    "sensors.star_tracker.sigma_deg": {"log_normal": 0.5},
}


def simulated(scenario):
    """What the simulator publishes at the start, and after a second's push and twist."""
    said, push = {}, np.full(3, 0.1)
    nodes = [node for node in scenario.nodes() if node.name in ("truth", "star_tracker")]
    stack = Stack(nodes, lambda topic, message: said.setdefault(topic, []).append(message))
    stack.tick(0)
    for topic in (topics.FORCE, topics.TORQUE):
        stack.publish(topic, proxnav.messages.Vector(0, "base_link", push))
    stack.step(nodes[0], 10**9)
    before, after = said[topics.TRUTH]
    target, sensed = said[topics.TRUTH_TARGET][0], said[topics.TRUTH_IMU][1]
    attitude = Rotation.from_quat(before.attitude_xyzw)
    reading = Rotation.from_quat(said[topics.STAR_TRACKER][0].xyzw)
    return {
        "position": before.position,
        "velocity": attitude.apply(before.velocity),
        "attitude": before.attitude_xyzw,
        "rate": np.degrees(before.rate),
        "mass": push[0] / sensed.specific_force[0],
        "inertia": push / (after.rate - before.rate),
        "pole": -Rotation.from_quat(target.attitude_xyzw).apply(target.rate) / np.radians(0.0082),
        "target_turn": np.degrees(Rotation.from_quat(target.attitude_xyzw).magnitude()),
        "star_error": np.log((attitude.inv() * reading).magnitude()),
    }


def test_each_dispersion_reaches_the_simulation(small_survey):
    quiet = {"actuators": {"sigma_fraction": 0, "torque_sigma_n_m": 0}, "spacecraft.area_m2": 0}
    plain = load_scenario("asteroid_survey", small_survey | quiet)
    dispersed = load_scenario(plain, {"dispersions": DECLARED})
    got, base = [], []
    for seed in range(150):
        got.append(simulated(drawn := load_scenario(dispersed, seed=seed)))
        # The same noise, and the unset velocity and attitude derived from the same position.
        place = {"spacecraft.position_m": drawn.spacecraft.position_m}
        base.append(simulated(load_scenario(plain, place, seed)))
    got, base = ({k: np.array([r[k] for r in runs]) for k in runs[0]} for runs in (got, base))
    turn = Rotation.from_quat(base["attitude"]).inv() * Rotation.from_quat(got["attitude"])
    scatter = {
        "position": (got["position"] - [1000, 0, 0], [10, 20, 0]),
        "velocity": (got["velocity"] - base["velocity"], 0.003 / np.sqrt(3)),
        "attitude": (turn.as_rotvec(degrees=True), 2),
        "rate": (got["rate"] - base["rate"], 0.01),
        "mass": (np.log(got["mass"] / 3000), 0.2),
        "inertia": (got["inertia"] - plain.spacecraft.inertia_kg_m2, 500 / np.sqrt(3)),
        "pole": (np.degrees(got["pole"][:, :2]), 5),
        "target_turn": (got["target_turn"] - 90, 90 / np.sqrt(3)),
        "star_noise": (got["star_error"] - base["star_error"], 0.5),
    }
    for name, (offsets, sigma) in scatter.items():
        assert np.sqrt(np.mean(offsets**2, axis=0)) == pytest.approx(sigma, rel=0.18), name
    assert stats.kstest(got["target_turn"], "uniform", (0, 180)).pvalue > 0.01


def test_a_draw_follows_from_the_seed_and_the_key_alone():
    def mass(seed, **others):
        dispersions = {**others, "spacecraft.mass_kg": {"normal": 100}}
        return load_scenario(
            "asteroid_survey", {"dispersions": dispersions}, seed
        ).spacecraft.mass_kg

    assert mass(1) == mass(1, duration_s={"normal": 100}) != mass(2)


def test_a_run_folder_repeats_its_run_without_drawing_twice(tmp_path, small_survey):
    dispersions = {k: DECLARED[f"spacecraft.{k}"] for k in ("position_m", "attitude_xyzw")}
    overrides = small_survey | {"duration_s": 120, "dispersions.spacecraft": dispersions}
    first = proxnav.run("asteroid_survey", overrides=overrides, seed=3, out=tmp_path)
    again = proxnav.run(tmp_path / "scenario.yaml")
    assert first.truth.position[0, 0] != 1000
    np.testing.assert_array_equal(again.estimate.position, first.estimate.position)


def test_flight_code_is_told_the_drawn_value():
    scenario = load_scenario("asteroid_survey", {"dispersions.target.gm_m3_s2.log_normal": 0.1})
    assert scenario.prior()["gm"] == scenario.target.gm_m3_s2 != scenario.nominal.target.gm_m3_s2


def test_whole_numbers_stay_whole():
    scenario = load_scenario("asteroid_survey", {"dispersions.sensors.lidar.pixels.uniform": 60})
    assert scenario.sensors.lidar.pixels != (128, 128)


def test_null_takes_a_dispersion_back(tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("extends: asteroid_survey\ndispersions:\n  spacecraft.mass_kg: {normal: 9}")
    for source in (file, load_scenario(file)):
        assert load_scenario(source).spacecraft.mass_kg != 3000
        for key in ("dispersions", "dispersions.spacecraft.mass_kg"):
            assert load_scenario(source, {key: None}).spacecraft.mass_kg == 3000


@pytest.mark.parametrize(
    ("key", "dispersion", "message"),
    [
        ("spacecraft.mas_kg", {"normal": 1}, "Did you mean spacecraft.mass_kg"),
        ("seed", {"normal": 1}, "no such setting can be dispersed"),
        ("spacecraft.mass_kg", 10, "should end in a distribution"),
        ("spacecraft.mass_kg", {"lognormal": 1}, "Did you mean log_normal"),
        ("spacecraft.mass_kg", {"normal": -1}, "mass_kg.normal: it should be greater"),
        ("spacecraft.mass_kg", {"normal": 1, "uniform": 1}, "both normal and uniform"),
        ("spacecraft.mass_kg", {"normal_deg": 1}, "vector of three"),
        ("spacecraft.position_m", {"normal": [1, 2]}, "2 widths for 3 numbers"),
        ("spacecraft.attitude_xyzw", {"normal": 1}, "by normal_deg or uniform_deg"),
        ("estimator.scan_feedback", {"normal": 1}, "only numbers"),
        ("sensors.lidar.period_s", {"normal": 1}, "is unset. Give it a value"),
        ("actuators.sigma_fraction", {"normal": 1e6}, "with seed 0: actuators.sigma_fraction"),
    ],
)
def test_a_bad_dispersion_is_refused_by_name(key, dispersion, message):
    with pytest.raises(InputError, match=message):
        load_scenario("asteroid_survey", {"dispersions": {key: dispersion}})
