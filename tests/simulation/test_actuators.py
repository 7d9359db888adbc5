import numpy as np
import pytest

import proxnav
from proxnav.component import Inbox
from proxnav.messages import Table, Vector, nanoseconds, topics

EXHAUST_M_S = 318 * 9.80665
INERTIA = np.array([3305.49, 4653.63, 4814.78])
FREE = {
    "orbit": {"gm_m3_s2": 1e-12, "semi_major_axis_m": 1e4},
    "spacecraft.gravity_gradient": False,
    "actuators": {"torque_sigma_n_m": 0, "sigma_fraction": 0, "burn_sigma_fraction": 0},
}


def fly(settings, command, *times_s, seed=0):
    """Truth's outputs at each time, in free space, after one command."""
    scenario = proxnav.load_scenario(
        proxnav.load_scenario("attitude_manoeuvres", FREE), settings, seed
    )
    truth = scenario.nodes()[0].build()
    truth.step(0, Inbox())
    topic, values = command
    burn = topic == topics.BURN
    message = (
        Table.from_rows(0, "world", "time x y z", values)
        if burn
        else Vector(0, "", np.array(values, float))
    )
    inboxes = [Inbox([(topic, message)]), *(Inbox() for _ in times_s[1:])]
    return [truth.step(nanoseconds(t), inbox) for t, inbox in zip(times_s, inboxes, strict=True)]


def used(outbox):
    return outbox[topics.TRUTH_BUDGET].columns["propellant_kg"][0]


def wheels(outbox):
    return outbox[topics.TRUTH_WHEELS].stacked(*"xyz")[0]


def test_wheels_turn_the_body_with_no_propellant_and_no_net_momentum():
    (end,) = fly({"actuators.wheel_momentum_n_m_s": 50}, (topics.TORQUE, [0.1, -0.05, 0.02]), 300)
    assert wheels(end) == pytest.approx([-30, 15, -6]) and used(end) == 0
    assert INERTIA * end[topics.TRUTH].rate == pytest.approx([30, -15, 6])


def test_a_full_wheel_is_unloaded_by_thrusters_while_the_torque_goes_on():
    settings = {"actuators.wheel_momentum_n_m_s": 50, "spacecraft.rate_deg_s": [-0.7, 0, 0]}
    full, half, empty = fly(settings, (topics.TORQUE, [0.04, 0, 0]), 1250, 1750, 2250)
    assert [wheels(end)[0] for end in (full, half, empty)] == pytest.approx([-50, -25, 0], abs=1e-6)
    assert empty[topics.TRUTH].rate[0] == pytest.approx(np.radians(-0.7) + 0.04 * 2250 / INERTIA[0])
    assert (used(full), used(empty)) == pytest.approx((0, (0.04 + 0.05) * 1000 / EXHAUST_M_S))


def test_a_tumble_beyond_the_wheels_is_left_to_the_thrusters():
    settings = {"actuators.wheel_momentum_n_m_s": 50, "spacecraft.rate_deg_s": [0, 0, 30]}
    (end,) = fly(settings, (topics.TORQUE, [0, 0, -0.1]), 100)
    assert not wheels(end).any() and used(end) == pytest.approx(0.1 * 100 / EXHAUST_M_S)
    assert end[topics.TRUTH].rate[2] == pytest.approx(np.radians(30) - 10 / INERTIA[2])


def test_a_finite_burn_is_centred_on_its_time_and_obeys_the_rocket_equation():
    burn, burnt = (topics.BURN, [2000, 0, 0, 300]), 3000 * (1 - np.exp(-300 / EXHAUST_M_S))
    burn_s = burnt * EXHAUST_M_S / 400
    times_s = 1999.9 - burn_s / 2, 2000, 2000.1 + burn_s / 2
    before, midway, after = fly({"actuators.burn_force_n": 400}, burn, *times_s)
    assert [used(before), used(midway), used(after)] == pytest.approx(
        [0, burnt / 2, burnt], rel=1e-4
    )
    assert after[topics.TRUTH].velocity[2] == pytest.approx(300, rel=1e-8)
    assert midway[topics.TRUTH_IMU].specific_force[2] == pytest.approx(
        400 / (3000 - burnt / 4), rel=1e-3
    )
    (kicked,) = fly({}, burn, times_s[-1])
    assert kicked[topics.TRUTH].position[2] == pytest.approx(300 * (0.1 + burn_s / 2))
    assert used(kicked) == pytest.approx(burnt)


def test_a_short_burn_late_in_a_run_ends():
    burns = [[1e4 + 7.3 * i, 1e-4, -2e-4, 3e-4] for i in range(10)]
    (end,) = fly({"actuators.burn_force_n": 400}, (topics.BURN, burns), 10_100)
    assert end[topics.TRUTH].velocity[2] == pytest.approx(3e-3, rel=1e-4)


@pytest.mark.parametrize("force_n", [None, 400])
def test_a_burn_ends_with_the_propellant(force_n):
    settings = {"actuators.burn_force_n": force_n, "spacecraft.propellant_fraction": 0.01}
    (end,) = fly(settings, (topics.BURN, [0, 0, 0, 300]), 5000)
    assert used(end) == pytest.approx(30)
    assert end[topics.TRUTH].velocity[2] == pytest.approx(-EXHAUST_M_S * np.log(0.99), rel=1e-4)


def test_thrusters_are_off_in_size_and_direction_by_their_sigmas():
    flaws = {"actuators": {"thrust_sigma_fraction": 0.01, "thrust_direction_sigma_deg": 0.5}}
    ends = [fly(flaws, (topics.FORCE, [3, 0, 0]), 1, seed=seed)[0] for seed in range(150)]
    errors = [1000 * end[topics.TRUTH_IMU].specific_force - [1, 0, 0] for end in ends]
    assert np.std(errors, axis=0) == pytest.approx([0.01, *2 * [np.radians(0.5)]], rel=0.15)


def test_a_thruster_gives_nothing_below_its_least_impulse():
    (end,) = fly({"actuators.least_impulse_n_s": 0.05}, (topics.FORCE, [0.009, 0.011, 0]), 5)
    assert 3000 * end[topics.TRUTH_IMU].specific_force == pytest.approx([0, 0.011, 0])
