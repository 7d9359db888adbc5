import numpy as np
import pytest

from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.geometry import so3, so3_batch
from proxnav.navigation.rfs.invariance import corrected, with_curvature

STATE = State(
    position=np.array([-60.0, 20, 5]),
    velocity=np.array([0.1, 0.3, 0]),
    attitude=so3.exp(np.array([0.3, -0.2, 1.0])),
)


def turning(angles):
    """The first-order error of turning everything about the target."""
    blocks = (np.cross(angles, STATE[name]) for name in ("position", "velocity"))
    return np.hstack([*blocks, angles @ STATE["attitude"]])


def copies(count):
    return STATE.scatter(np.zeros((count, 9)))


def test_a_turn_about_the_target_keeps_the_view_and_stays_a_turn():
    new, transport = corrected(copies(1), turning(np.array([[0.1, -0.2, 0.3]])))
    place, attitude = new["position"][0], new["attitude"][0]
    assert place @ attitude == pytest.approx(STATE["position"] @ STATE["attitude"])
    axes = np.eye(3)
    turns = np.hstack([np.cross(axes, place), np.cross(axes, new["velocity"][0]), attitude])
    assert turning(axes) @ transport[0].T == pytest.approx(turns)


def test_the_sag_is_that_of_errors_drawn_along_the_arc():
    random = np.random.default_rng(0)
    root = np.vstack([0.05 * turning(np.eye(3)), np.diag([0.05] * 3 + [1e-4] * 6)])
    draws = random.standard_normal((200_000, 12)) @ root
    angles = draws[:, 6:] @ STATE["attitude"].T
    turns = so3_batch.plus(np.eye(3), angles)
    places = turns @ (STATE["position"] + draws[:, :3] - turning(angles)[:, :3])[..., None]
    outward = STATE["position"] / np.linalg.norm(STATE["position"])
    square = np.mean(((places[..., 0] - STATE["position"]) @ outward) ** 2)
    straight = Gaussian(STATE, root.T @ root)
    assert outward @ straight.marginal("position") @ outward < square / 10
    stated = with_curvature(straight).marginal("position")
    assert outward @ stated @ outward == pytest.approx(square, rel=0.03)
