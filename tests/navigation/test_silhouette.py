"""The shape's process, the limb's partials, and the two filters on rendered images."""

from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.analysis import silhouette
from proxnav.analysis.log import Log
from proxnav.formats.ply import write_ply
from proxnav.geometry import so3
from proxnav.geometry.icosphere import icosphere
from proxnav.messages import topics
from proxnav.navigation.silhouette.shape import ShapeBasis, ellipsoid
from proxnav.navigation.silhouette.tangency import tangency
from proxnav.runtime.in_process import Stack, ticks

AXES, ORIGIN = np.array([1.5, 1.0, 0.8]), np.array([6.0, -3.0, 4.0])
SMALL = {
    "step_s": 3600,
    "duration_s": 230_400,
    "sensors.camera.pixels": [256, 256],
    "estimator": {"nodes": 312, "batch_images": 52},
}


@pytest.fixture(scope="module")
def basis():
    return ShapeBasis(312, 1.0)


def grazing_rays():
    """From `ORIGIN`, tangent to the ellipsoid."""
    eye, angles = ORIGIN / AXES, np.arange(12) * np.pi / 6
    reach = np.linalg.norm(eye)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(1 - reach**-2)
    touch = np.insert(ring, 0, 1 / reach, axis=1) @ so3.between(np.eye(3)[0], eye).T
    rays = touch * AXES - ORIGIN
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def test_the_process_passes_through_its_nodes(basis):
    np.testing.assert_allclose(basis.weights(basis.nodes), np.eye(312), atol=1e-5)


def test_a_grazing_ray_clears_the_shape_by_nothing(basis):
    grid = basis.table @ ellipsoid(AXES, basis.nodes)
    touch = tangency(basis, grid, ORIGIN, grazing_rays(), 1e-4, 0.05)
    assert np.abs(touch.clearance).max() < 0.015


def test_the_partials_match_differences(basis):
    radii, rays, h = ellipsoid(AXES, basis.nodes), grazing_rays(), 1e-6

    def touch(origin=0.0, turn=(0.0, 0.0, 0.0), grown=0.0):
        turned, grid = so3.exp(np.array(turn)), basis.table @ (radii + grown)
        return tangency(basis, grid, (ORIGIN + origin) @ turned, rays @ turned, 0.005, 0.05)

    at, random = touch(), np.random.default_rng(0)
    for name, partials in ("origin", at.by_origin), ("turn", at.by_turn), ("grown", at.by_radii):
        step = random.normal(size=partials.shape[1])
        slope = (touch(**{name: h * step}).clearance - at.clearance) / h
        np.testing.assert_allclose(partials @ step, slope, atol=0.03 * np.abs(slope).max())


@pytest.fixture(scope="module")
def mail(tmp_path_factory):
    """Of a lumpy body that is star-shaped, as the model needs. The generated one has a neck."""
    sphere, file = icosphere(4), tmp_path_factory.mktemp("body") / "lumpy.ply"
    lumps = np.sin(sphere.vertices @ np.random.default_rng(0).normal(0, 3, (3, 12))).sum(axis=1)
    write_ply(file, sphere.vertices * (1 + 0.02 * lumps[:, None]) * 160 * AXES, sphere.faces)
    body = {"target": {"shape": str(file), "shape_units": "m"}}
    scenario, kept = proxnav.load_scenario("silhouette_orbit", SMALL | body), []
    nodes = [node for node in scenario.nodes() if node.name != "estimator"]
    stack = Stack(nodes, lambda *letter: kept.append(letter))
    for stamp in ticks(nodes, scenario.duration):
        stack.tick(stamp)
    return scenario, [letter for letter in kept if letter[0] != topics.IMAGE]


def estimated(mail, spoil=lambda limb: limb):
    (scenario, letters), log = mail, Log()
    nodes = [node for node in scenario.nodes() if node.name == "estimator"]
    stack = Stack(nodes, log.record)
    for topic, message in letters:
        stack.publish(topic, spoil(message) if topic == topics.LIMB else message)
        if topic == topics.LIMB:
            stack.step(nodes[0], message.stamp)
    stack.finish(message.stamp)
    return silhouette.score(scenario, log), log


def assert_converged(score):
    assert score.figures["radius_error_fraction"] < 0.02
    assert score.figures["radii_within_3_sigma"] > 0.9
    assert score.figures["position_error_fraction"] < 0.005
    assert score.errors["pole_deg"].size[-1] < 0.5 < 5 < score.errors["pole_deg"].size[0]
    assert score.errors["spin_deg_h"].size[-1] < 0.01


def test_the_batch_converges_and_the_iterated_filter_holds_it(mail):
    score, log = estimated(mail)
    assert_converged(score)
    assert (
        score.figures["radius_error_fraction"] < 1.1 * score.figures["batch_radius_error_fraction"]
    )
    assert score.nees.value.mean() < 10
    radii, covariance = log.last(topics.RADII), log.last(topics.STATE_COVARIANCE)
    assert len(covariance) == len(covariance.columns) == 322
    drawn = (radii.columns["draw_0"] - radii.columns["radius"]) / radii.columns["sigma"]
    assert 0.3 < drawn.std() < 1.5


def test_one_stray_point_in_ten_does_no_harm(mail):
    random = np.random.default_rng(0)

    def spoil(limb):
        stray = random.random(len(limb)) < 0.1
        moved = {k: limb.columns[k] + stray * random.uniform(-0.15, 0.15, len(limb)) for k in "xy"}
        return replace(limb, columns=dict(limb.columns) | moved)

    assert_converged(estimated(mail, spoil)[0])
