import numpy as np
import pytest

from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.registration.growing_model import GrowingModel, Keyframe, returns_of
from proxnav.registration.model_scan import ModelScan
from proxnav.registration.quadrics import Quadrics, Returns
from tests.registration.test_model_fit import TRUE, lidar_of

TURN = Pose(so3.exp(np.radians([5.0, 3.0, 6.0])))


def grown(count):
    """A model of keyframes at their true poses; and the next keyframe."""
    lidar, model, pose = lidar_of(), GrowingModel(), TRUE
    for index in range(count + 1):
        scan = ModelScan(lidar.scan(pose.inverse()), lidar.settings)
        keyframe, pose = Keyframe(index, scan, returns_of(scan), Pose(), pose), pose @ TURN
        if index < count:
            assert model.offer(keyframe, last=True)
    return model, keyframe


def degrees(first, second):
    return np.degrees(np.linalg.norm(first.minus(second)[3:]))


def sigma_deg(cost):
    """Of the last pose's attitude."""
    return np.degrees(np.sqrt(np.linalg.inv(cost.hessian).diagonal()[-3:].sum()))


def test_quadrics_follow_a_barrel_and_keep_the_two_sides_of_a_panel_apart():
    random = np.random.default_rng(0)
    angle, along = random.uniform(0, 2 * np.pi, 6000), random.uniform(-2, 2, 6000)
    radial = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    side = np.outer(random.choice([-1.0, 1.0], 6000), [0, 1, 0])
    panel = np.column_stack([3 + angle / np.pi, 0 * angle, along]) + 0.02 * side
    points = np.vstack([radial + np.outer(along, [0, 0, 1]), panel])
    true = Returns(points, np.vstack([radial, side]), np.full(12000, 0.005**2))
    noise = random.normal(0, 0.005, (12000, 1)) * true.normals
    heights = Quadrics(true._replace(points=points + noise), 0.5).heights(true, 0.0)
    used = heights.weights > 0
    assert used.mean() > 0.98 and np.sqrt(np.mean(heights.values[used] ** 2)) < 0.002
    tilts = np.linalg.norm(heights.jacobian[used, :3] + true.normals[used], axis=1)
    assert np.median(tilts) < 0.25 * 0.125  # That of flat patches on the barrel.


def test_a_new_scan_is_fitted_to_the_model_and_a_misplaced_one_does_not_overlap():
    model, new = grown(5)
    spread = np.diag(np.repeat([0.05, 0.02], 3) ** 2)
    fit = model.fit(new.returns, new.pose.plus(np.repeat([0.05, 0.02], 3)), spread)
    assert degrees(fit.pose, new.pose) < 3 * sigma_deg(fit.cost) < 1.5 and fit.overlap > 0.8
    assert model.fit(new.returns, new.pose @ Pose(so3.exp(np.ones(3))), spread).overlap < 0.4


def test_a_drift_of_all_keyframes_is_taken_out_in_a_few_steps():
    model, _ = grown(14)
    true = [each.pose for each in model.keyframes]
    drift = np.array([0.004, 0, 0, 0.002, -0.002, 0.002])
    model.place([pose.plus(index * drift) for index, pose in enumerate(true)])
    assert degrees(model.keyframes[-1].pose, true[-1]) == pytest.approx(2.6, abs=0.1)
    for _ in range(4):
        steps = -np.linalg.solve(*model.cost()).reshape(-1, 6)
        model.place([k.pose.plus(s) for k, s in zip(model.keyframes, steps, strict=True)])
    assert degrees(model.keyframes[-1].pose, true[-1]) < 2 * sigma_deg(model.cost()) < 1


def test_strays_do_not_make_up_a_scan():
    lidar = lidar_of()
    cloud = lidar.scan(TRUE.inverse())
    small = cloud[np.argsort(np.linalg.norm(cloud - cloud[len(cloud) // 2], axis=1))[:25]]
    strays = np.random.default_rng(0).uniform([20, -4, -4], [40, 4, 4], (10, 3))
    scan = ModelScan(np.vstack([small, strays]), lidar.settings)
    assert scan.usable and returns_of(scan) is None
