import numpy as np
import pytest

import proxnav
from proxnav.component import Inbox
from proxnav.guidance import views
from proxnav.guidance.planner import Planner, PlannerSettings
from proxnav.hardware.spacecraft import ActuatorSettings
from proxnav.mapping.view_sphere import ViewSphere
from proxnav.messages import NANOSECONDS, Odometry, Table, topics
from proxnav.onboard.model import OnboardModel

POINTS = ViewSphere(1000, 0.157, 3).positions
NORTH_IS_UNSEEN = (POINTS[:, 2] > 300) * 1.0
STILL, LEVEL = np.zeros(3), np.array([0, 0, 0, 1.0])


def plan(planner, seconds=0, sigma_m=0.001, reach=300):
    stamp, covariance = seconds * NANOSECONDS, sigma_m**2 * np.eye(6)
    gains = [NORTH_IS_UNSEEN, 1 - NORTH_IS_UNSEEN, np.full(len(POINTS), reach)]
    messages = {
        topics.ESTIMATE: Odometry(
            stamp, "world", "", np.array([1000.0, 0, 0]), LEVEL, STILL, STILL, covariance
        ),
        topics.TARGET: Odometry(stamp, "world", "", STILL, LEVEL, STILL, np.array([0, 0, -1.4e-4])),
        topics.GRAVITY: Table.of(stamp, "", gm=2.34),
        topics.VIEWS: Table.from_rows(
            stamp, "", "x y z information localisation reach", np.column_stack([POINTS, *gains])
        ),
    }
    return planner.step(stamp, Inbox(messages.items()))


def planner(**settings):
    thrusters, nodes = ActuatorSettings(max_force_n=9), {"trajectory_controller": None}
    onboard = OnboardModel(60 * NANOSECONDS, actuators=thrusters, nodes=nodes, range_m=1000)
    return Planner(PlannerSettings(**settings), onboard, None)


def goal(outbox):
    paths = outbox[topics.CANDIDATES]
    return paths.stacked("x", "y", "z")[paths.columns["kind"] == 2][-1]


def test_kappa_chooses_between_unseen_and_known_ground():
    assert goal(plan(planner(kappa=0.1)))[2] > 600
    assert goal(plan(planner(kappa=0.9)))[2] < 300


def test_an_adaptive_kappa_turns_back_when_the_position_is_uncertain():
    plan(once_sure := planner(), sigma_m=0.001)
    sure, lost = plan(planner(), sigma_m=0.001), plan(once_sure, 100_000, sigma_m=1)
    assert [out[topics.DECISIONS].columns["kappa"][0] for out in (sure, lost)] == [0.1, 0.9]
    assert goal(sure)[2] > 600 > 300 > goal(lost)[2]
    assert views.adaptive_kappa(np.diag([1.0, 8, 27]), 2, 10) == pytest.approx(0.5)


def test_an_adaptive_kappa_explores_at_the_least_uncertainty_that_can_be_reached():
    flawed, sigmas = planner(), [30, 1, 1.2, 3, 5]
    plans = [plan(flawed, 100_000 * k, sigma_m) for k, sigma_m in enumerate(sigmas)]
    kappas = [out[topics.DECISIONS].columns["kappa"][0] for out in plans]
    assert kappas == pytest.approx([0.1, 0.1, 0.1, 8 / 15, 0.9])


def test_the_plan_ends_at_a_view_point_of_the_turned_body():
    outbox = plan(planner())
    time, *end = outbox[topics.PLAN].stacked("time", "x", "y", "z")[-1]
    turned = (end[0] + 1j * end[1]) * np.exp(1.4e-4j * time)
    assert np.linalg.norm(POINTS - [turned.real, turned.imag, end[2]], axis=1).min() < 0.01


def test_a_leg_is_flown_to_its_end_and_its_goal_is_not_chosen_again():
    mine = planner(turn_penalty=0)
    first = goal(plan(mine))
    assert not len(plan(mine, seconds=600)[topics.PLAN])
    assert np.linalg.norm(goal(plan(mine, seconds=20000)) - first) > 50


def test_where_no_leg_exists_it_flies_a_safe_one():
    mine = planner()
    outbox = plan(mine, reach=900)
    assert outbox[topics.DECISIONS].columns["fallback"] == [1] and mine.counts.total() == 1
    assert np.linalg.norm(goal(outbox)) > 1.2 * 900


def test_direction_change_is_equation_44():
    assert views.direction_change(np.array([[1.0, 0, 0], [2, 0, 0], [0, 3, 0], [0, -1, 0]])) == 1


def test_exploring_maps_more_than_orbiting_and_keeps_its_distance():
    coarse = {"step_s": 120, "duration_s": 28800, "sensors.lidar.pixels": [64, 64]}
    active, passive = (
        proxnav.run("asteroid_explore", overrides=coarse | {"planner.kappa": kappa}).metrics
        for kappa in (0.1, "orbit")
    )
    assert active["coverage"] > 1.2 * passive["coverage"]
    assert passive["propellant_kg"] == 0 and 0 < active["propellant_kg"] < 25 * 8 / 36
    assert active["closest_approach_m"] > 700
    assert active["errors"]["position_m"]["max"] < 0.5


def test_thrust_that_a_slow_imu_has_not_yet_felt_is_allowed_for(small_survey):
    slow = small_survey | {"duration_s": 1800, "sensors.imu.period_s": 300}
    metrics = proxnav.run("asteroid_explore", overrides=slow).metrics
    assert metrics["nees"]["mean"] < 15 and "estimator" not in metrics["counts"]


def test_a_tight_budget_buys_a_cheaper_leg():
    def speed_change(kg_h):
        leg = plan(planner(kappa=0.1, propellant_kg_h=kg_h))[topics.PLAN]
        velocities = np.vstack([STILL, leg.stacked("vx", "vy", "vz")])
        return np.linalg.norm(np.diff(velocities, axis=0), axis=1).sum()

    assert speed_change(0.05) < 0.6 * speed_change(None)
    assert speed_change(100) == speed_change(None)
