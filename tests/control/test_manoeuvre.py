import numpy as np
import pytest

import proxnav
from proxnav.control.attitude import SplitPd


def fly(**settings):
    return proxnav.run("attitude_manoeuvres", overrides=settings).metrics


@pytest.mark.parametrize("manoeuvre", ["T1B", "T3B"])
def test_a_half_turn_settles_in_half_an_hour_within_the_limit(manoeuvre):
    metrics = fly(manoeuvre=manoeuvre, step_s=15, duration_s=2400)
    pointing = metrics["errors"]["pointing_deg"]
    assert pointing["max"] > 179 and pointing["final"] < 0.3
    assert metrics["settle_s"] < 1800 and metrics["largest_torque_n_m"] <= 0.1


def test_a_tumble_stops_within_twice_the_momentum_limit():
    metrics = fly(manoeuvre="T2A", step_s=15, duration_s=4500, spacecraft={"rate_deg_s": [3, 3, 3]})
    assert 1 < metrics["stop_s"] / metrics["momentum_limit_s"] < 2


def test_a_drifting_gyro_is_estimated():
    gyro = {"gyro_sigma_deg_s": 0.001, "gyro_drift_deg_s_sqrt_s": 0.0005}
    metrics = fly(manoeuvre="T1A", step_s=15, duration_s=1500, sensors={"imu": gyro})
    assert metrics["errors"]["pointing_deg"]["final"] < 0.3 and metrics["nees"]["mean"] < 10


def test_a_step_too_long_for_the_tumble_is_refused():
    with pytest.raises(proxnav.InputError, match=r"Set step_s to 1\.1 or less"):
        fly(manoeuvre="T2B")


def test_the_papers_law_shares_the_limit_between_its_terms():
    torque = SplitPd(0.1, 0.012).torque(
        np.array([np.pi, 0, 1]), np.array([-9, 0.01, 0]), np.ones(3)
    )
    assert torque == pytest.approx([0.1, -0.01, 0.0012 / np.pi])
