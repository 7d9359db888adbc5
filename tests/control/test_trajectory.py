import numpy as np
import pytest

from proxnav.component import Inbox
from proxnav.control.trajectory import (
    TrajectoryController,
    TrajectoryControllerSettings,
    riccati_gain,
)
from proxnav.geometry import so3
from proxnav.hardware.spacecraft import ActuatorSettings
from proxnav.messages import NANOSECONDS, Odometry, Table, topics
from proxnav.onboard.model import OnboardModel


def test_for_short_steps_the_gain_is_the_continuous_closed_form():
    assert riccati_gain(0.05, 500) == pytest.approx([1 / 500**2, np.sqrt(2) / 500], rel=1e-3)


def test_it_closes_on_a_plan_against_gravity_within_its_limit_and_then_coasts():
    controller = TrajectoryController(
        TrajectoryControllerSettings(),
        OnboardModel(60 * NANOSECONDS, actuators=ActuatorSettings(max_force_n=0.5)),
        None,
    )
    rows = [[0, 1000, 0, 0, 0, 0.1, 0], [9000, 1000, 900, 0, 0, 0.1, 0]]
    inbox = Inbox(
        [
            (topics.PLAN, Table.from_rows(0, "world", "time x y z vx vy vz", rows)),
            (topics.GRAVITY, Table.of(0, "", gm=20)),
        ]
    )
    attitude, position, velocity = so3.exp(np.ones(3)), np.array([1080.0, 0, -50]), np.zeros(3)
    for step in range(151):
        stamp = 60 * step * NANOSECONDS
        state = position, so3.to_xyzw(attitude), velocity @ attitude, np.zeros(3)
        inbox.add(topics.ESTIMATE, Odometry(stamp, "world", "base_link", *state))
        force, inbox = controller.step(stamp, inbox)[topics.FORCE].xyz, Inbox()
        assert np.abs(force).max() <= 0.5 + 1e-12
        acceleration = attitude @ force / 3000 - 20 * position / np.linalg.norm(position) ** 3
        position, velocity = (
            position + 60 * velocity + 1800 * acceleration,
            velocity + 60 * acceleration,
        )
    assert position == pytest.approx([1000, 906, 0], abs=0.2)
    assert not force.any()
