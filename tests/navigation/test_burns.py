import numpy as np
import pytest

from proxnav.geometry import so3
from proxnav.hardware.spacecraft import ActuatorSettings
from proxnav.messages import NANOSECONDS
from proxnav.navigation.burns import Impulse, delivered, impulses
from proxnav.onboard.model import OnboardModel

ONBOARD = OnboardModel(3000 * NANOSECONDS, actuators=ActuatorSettings(burn_force_n=400))
CHANGE, EXHAUST = np.array([300.0, 0, 400]), 318 * 9.80665


@pytest.mark.parametrize(("time_s", "start_s"), [(2900, 2900 - 2310.1), (100, 0)])
def test_a_long_burn_follows_the_rocket_equation_and_is_cut_at_the_step(time_s, start_s):
    parts = impulses(Impulse(time_s, CHANGE), 0.0, 4000, ONBOARD)
    assert sum(part.change for part in parts) == pytest.approx(CHANGE)
    by_then = -EXHAUST * np.log(1 - 400 / EXHAUST * (3000 - start_s) / 4000)
    given = sum(part.share for part in parts if part.time_s < 3000)
    assert 500 * given == pytest.approx(by_then, rel=1e-3)


def test_the_engine_leans_in_body_axes():
    attitude, lean = so3.exp(np.array([0.3, -1, 0.5])), np.array([0.01, -0.005, 0.008])
    samples = {"orbit": np.zeros((1, 6)), "engine_direction": lean[None]}
    changes = delivered(samples | {"engine_size": np.array([[0.02]])}, CHANGE, attitude)
    assert changes[0] == pytest.approx(
        1.02 * attitude @ so3.exp(lean) @ attitude.T @ CHANGE, abs=1e-3
    )
