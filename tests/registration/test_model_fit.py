import numpy as np
import pytest

import proxnav
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.registration.background import foreground
from proxnav.registration.model_errors import ModelErrors
from proxnav.registration.model_fit import CALIBRATION, Calibration, Model
from proxnav.registration.model_scan import ModelScan
from proxnav.registration.model_search import search_of
from proxnav.simulation.targets.satellites import generate_satellite

TRUE = Pose(so3.exp(np.array([0.5, -0.7, 0.9])), np.array([21.0, 0.3, -0.2]))
SCALED = Calibration(np.zeros(5), np.diag([0.03**2, 0, 0, 0, 0]))
MESH = generate_satellite(0)


def lidar_of(seed=1, **settings):
    scenario = proxnav.load_scenario("tumbling_lidar", settings, seed)
    return next(node for node in scenario.nodes() if node.name == "lidar").build()


def degrees_off(pose):
    return np.degrees(np.linalg.norm(pose.minus(TRUE)[3:]))


def test_a_fit_finds_the_scale_and_the_lidars_flaws_within_its_covariance():
    flaws = {"focal_length_sigma_fraction": 0.01, "range_walk_sigma_m": 0.05}
    model, tests = Model(Mesh(MESH.vertices / 1.02, MESH.faces)), []
    wide = Calibration(np.zeros(5), np.diag([0.03, 0, 0.05, 0.01, 0]) ** 2)
    for seed in range(8):
        lidar = lidar_of(seed, **{"sensors.lidar": flaws})
        scan = ModelScan(lidar.scan(TRUE.inverse()), lidar.settings)
        fit = model.fit(scan, TRUE.plus(np.full(6, 0.03)), wide)
        true = np.array([0.02, *(lidar.calibration[name][0] for name in CALIBRATION[1:])])
        error = np.append(TRUE.minus(fit.pose), (true - fit.values)[[0, 2, 3]])
        residual = fit.residual - fit.rows @ error
        tests.append(residual @ np.linalg.solve(fit.noise + fit.shared @ fit.shared.T, residual))
        assert fit.values[0] == pytest.approx(0.02, abs=0.006)
    assert 3 < np.mean(tests) < 14


def test_a_flat_face_at_arms_length_does_not_bias_the_calibration():
    lidar, near = lidar_of(**{"sensors.lidar.fov_deg": 60}), Pose(translation=np.array([2.9, 0, 0]))
    wide = Calibration(np.zeros(5), np.diag([0.03, 0.02, 0.01, 0.003, 0.005]) ** 2)
    scan = ModelScan(lidar.scan(near.inverse()), lidar.settings)
    fit = Model(MESH).fit(scan, near, wide, steps=0)
    assert fit.residual @ np.linalg.solve(fit.noise, fit.residual) < 30


def test_a_turned_wing_is_learnt_and_stops_pulling_the_pose():
    lidar, model = lidar_of(**{"target.appendage_deg": 10}), Model(MESH)
    errors, lasting = ModelErrors(MESH.radius), 0.0
    for _ in range(10):
        scan = ModelScan(lidar.scan(TRUE.inverse()), lidar.settings)
        fit = model.fit(scan, TRUE, SCALED, errors, 1e-6 * np.eye(6))
        errors.learn(fit.patches)
        lasting = np.square(fit.shared).sum()
    exact = lidar_of()
    scan = ModelScan(exact.scan(TRUE.inverse()), exact.settings)
    assert degrees_off(fit.pose) < 0.25
    assert lasting > 2 * np.square(model.fit(scan, TRUE, SCALED).shared).sum()


def floor(points, random):
    below = points[:, 2].min() - 0.1
    return np.column_stack([random.uniform([15, -7], [45, 7], (6000, 2)), np.full(6000, below)])


def earth(points, random):
    rays = np.column_stack([np.ones(12_000), random.uniform(-0.26, 0.26, (12_000, 2))])
    return rays * (5e5 + 2e4 * rays[:, 1:2] + 3e5 * (rays[:, 1:] ** 2).sum(axis=1, keepdims=True))


SPOILT = {
    "thinned": lambda points, random: points[random.random(len(points)) < 0.15],
    "dark on one side": lambda points, random: points[
        points[:, 1] > np.quantile(points[:, 1], 0.4)
    ],
    "a floor": lambda points, random: np.vstack([points, floor(points, random)]),
    "the Earth": lambda points, random: np.vstack([earth(points, random), points]),
}


@pytest.mark.parametrize("name", SPOILT)
def test_the_search_stands_a_realistic_scan_that_is(name):
    lidar = lidar_of(fidelity="realistic")
    cloud = SPOILT[name](lidar.scan(TRUE.inverse()), np.random.default_rng(0))
    scan = ModelScan(foreground(cloud, MESH.radius, 0.02), lidar.settings)
    best = search_of(MESH).find(scan, SCALED)[0]
    assert best.agreement > 0.75 and degrees_off(best.pose) < 3
