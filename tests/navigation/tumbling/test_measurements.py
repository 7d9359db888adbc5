import numpy as np
import pytest

from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.navigation.tumbling.bundle import SharedErrors
from proxnav.navigation.tumbling.measurements import Measurements
from proxnav.simulation.sensors.base import Lens

PINHOLE, IDS = Pinhole.of((1024, 768), 20), np.arange(8)
CAMERA = Pose(so3.exp(np.array([0.3, 0.02, -0.01])), np.array([0.5, 0.2, -0.1]))
STATE = State(
    attitude=so3.exp(np.array([0.4, -0.2, 1.0])),
    position=np.array([-40.0, 0.5, 0.0]),
    points=np.random.default_rng(0).uniform(-3, 3, 24),
)
FLAWS = {"misalignment": [0.01, -0.02, 0.015], "focal_length": [0.01], "distortion": [0.02]}


def seen(camera, flaws=None, **more):
    """Through the simulator's lens."""
    flaws = flaws or {name: np.zeros(len(own)) for name, own in FLAWS.items()}
    true = camera @ Pose(so3.exp(np.array(flaws["misalignment"])))
    points = STATE["points"].reshape(-1, 3) @ STATE["attitude"].T - STATE["position"]
    pixels = Lens(PINHOLE, flaws).project(true.inverse().apply(points))
    tangents = PINHOLE.pitch * (PINHOLE.middle - pixels)
    return Measurements.of_camera(0, CAMERA, IDS, tangents, 1e-4, PINHOLE.corner, **more)


def expected(rows, state):
    return rows.expected(state.scatter(np.zeros((1, state.size))), rows.ids)[0]


def test_the_camera_model_is_the_simulators_lens_and_calibration_undoes_it():
    state = State(**STATE.blocks(), **{f"camera.{n}": np.array(own) for n, own in FLAWS.items()})
    rows = seen(CAMERA, FLAWS)
    assert expected(rows, state) == pytest.approx(rows.values, abs=0.01 * PINHOLE.pitch)
    straight = rows.calibrated(state)
    assert expected(straight, STATE) == pytest.approx(straight.values, abs=1e-9)


def test_the_shared_slopes_are_those_of_a_turn_of_the_camera():
    rows = seen(CAMERA, turn_root=np.eye(3))
    turned = [seen(CAMERA @ Pose(so3.exp(1e-6 * axis))).values for axis in np.eye(3)]
    assert pytest.approx(rows.shared, abs=1e-5) == (turned - rows.values).T / 1e-6


def test_known_points_give_the_chasers_attitude_despite_a_false_match():
    rows, wrong = seen(CAMERA), so3.exp(np.array([1.0, -0.7, 0.4]))
    rows.values[:2] += 0.04
    lost = rows._replace(axes=wrong @ rows.axes, places=rows.places @ wrong.T)
    assert lost.turned_to(STATE, IDS.tolist()).axes[0] == pytest.approx(CAMERA.rotation, abs=1e-4)


def test_solving_for_shared_errors_gives_the_chi_square_of_the_full_covariance():
    random, times = np.random.default_rng(1), np.array([0.0, 3, 6, 15, 18])
    frames = np.arange(5).repeat(4)
    slopes, residuals = random.normal(size=(20, 2)), 1e-3 * random.normal(size=(1, 20))
    kept = np.exp(-np.abs(times - times[:, None]) / 10)
    wander = (kept - np.outer(kept[-1], kept[-1]))[frames][:, frames]
    white, slow = (np.outer(column, column) for column in slopes.T)
    covariance = np.eye(20) + white * np.equal.outer(frames, frames) + slow * wander
    found = SharedErrors(slopes, frames, times, np.array([10.0])).eliminated(residuals)
    wanted = residuals[0] @ np.linalg.solve(covariance, residuals[0])
    assert (found**2).sum() == pytest.approx(wanted, rel=1e-4)
