from pathlib import Path

import numpy as np
import pytest

import proxnav
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack, ticks

WEEKLY = {"step_s": 7 * 86_400}


@pytest.fixture(scope="module")
def flown():
    kinds = ("ekf", "ukf", "particle")
    return {k: proxnav.run("cruise", overrides=WEEKLY | {"estimator.filter": k}) for k in kinds}


@pytest.mark.parametrize(("kind", "share"), [("ekf", 1e-3), ("ukf", 1e-3), ("particle", 0.25)])
def test_each_filters_covariance_is_the_bound_and_covers_its_error(flown, kind, share):
    metrics = flown[kind].metrics
    assert metrics["sigma_rms_m"] == pytest.approx(
        metrics["bounds"]["position_m"]["rms"], rel=share
    )
    assert 0.5 < metrics["nees"]["mean"] < 8 and not metrics["counts"]


def test_the_three_filters_agree(flown):
    gaps = {
        k: np.linalg.norm(r.estimate.position - flown["ekf"].estimate.position, axis=1)
        for k, r in flown.items()
    }
    assert gaps["ukf"].max() < 100
    assert 100 < gaps["particle"].mean() < flown["ekf"].metrics["sigma_rms_m"] / 2


def test_ignoring_aberration_shows_in_the_innovations():
    deaf = {"onboard.aberration": False, "duration_s": 5 * 86_400}
    assert proxnav.run("cruise", overrides=deaf).metrics["counts"]["estimator"]
    assert not proxnav.run("cruise", overrides=deaf | {"light.aberration": False}).metrics["counts"]


def test_a_year_is_not_taken_for_a_date():
    with pytest.raises(proxnav.InputError, match="not the number 2035"):
        proxnav.load_scenario("cruise", {"epoch": 2035})
    assert proxnav.load_scenario("cruise", {"epoch": "2035-06-01"}).epoch.month == 6


def test_a_sensor_sees_only_what_the_planner_brings_into_view():
    settings = {"planner": {"agent": "engineering", "fixation_s": 27_000}, "duration_s": 54_000}
    scenario, seen = proxnav.load_scenario("cruise_active", settings), {}
    stack = Stack(scenario.nodes(), lambda topic, m: seen.setdefault(topic, []).append(m))
    for stamp in ticks(scenario.nodes(), scenario.duration):
        stack.tick(stamp)
    assert [len(table) for table in seen[topics.DOPPLER]] == [0, 1, 1, 1, 0, 0, 0]
    assert [len(table) for table in seen[topics.CHORDS]][1:] == [0, 0, 0, 1, 1, 1]


@pytest.mark.slow
def test_choosing_where_to_look_beats_the_baselines_with_less_turning():
    def fly(agent):
        settings = {"planner.agent": agent, "step_s": 449_280, "duration_s": 4e7}
        return proxnav.run("cruise_active", overrides=settings).metrics

    baselines = [fly("random"), fly("engineering")]
    for ours in (fly("active"), fly("value_iteration")):
        assert all(ours["sigma_rms_m"] < 0.9 * theirs["sigma_rms_m"] for theirs in baselines)
        assert ours["rotation_deg"] < baselines[0]["rotation_deg"]


def test_the_example_transfer_arrives_and_replays(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "transfer.yaml"
    result = proxnav.run(example, overrides={"step_s": 864_000}, out=tmp_path / "run", bag=True)
    assert result.metrics["arrived"] == 1
    again = proxnav.replay(tmp_path / "run" / "bag", tmp_path / "run" / "scenario.yaml")
    np.testing.assert_array_equal(again.estimate.position, result.estimate.position)


@pytest.mark.parametrize(("kind", "share"), [("ekf", 1e-3), ("ukf", 1e-3), ("particle", 0.25)])
def test_with_every_flaw_each_filter_keeps_to_the_bound_and_raises_no_alarm(kind, share):
    settings = WEEKLY | {"fidelity": "realistic", "estimator.filter": kind}
    metrics = proxnav.run("cruise", overrides=settings, seed=1).metrics
    bound = metrics["bounds"]["position_m"]["rms"]
    assert metrics["sigma_rms_m"] == pytest.approx(bound, rel=share)
    assert 0.5 < metrics["nees"]["mean"] < 8 and not metrics["health"]["alarms"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "flaw",
    [
        {"spacecraft.radiation_pressure_sigma_fraction": 0.1},
        {"light.relativity": True},
        {f"sensors.{name}_sensor.bias_sigma_fraction": 1 for name in ("sun", "planet")},
        {f"sensors.{name}_sensor.correlated_sigma_fraction": 1 for name in ("sun", "planet")},
    ],
)
def test_each_flaw_alone_leaves_it_honest(flaw):
    settings = WEEKLY | flaw | {"scoring.bound": False}
    runs = [proxnav.run("cruise", overrides=settings, seed=seed).metrics for seed in range(12)]
    assert 2 < np.mean([metrics["nees"]["mean"] for metrics in runs]) < 4.5
    assert not any(metrics["health"]["alarms"] for metrics in runs)


@pytest.mark.slow
def test_a_flawed_engine_whose_burns_take_time_is_not_suspected():
    example = Path(__file__).parents[2] / "examples" / "transfer.yaml"
    settings = {"step_s": 864_000, "fidelity": "realistic"}
    metrics = proxnav.run(example, overrides=settings, seed=2).metrics
    assert metrics["arrival_m"] < 1e6 and metrics["nees"]["mean"] < 8
    assert not metrics["health"]["alarms"]
