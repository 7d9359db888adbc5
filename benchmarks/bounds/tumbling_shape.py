"""The Cramér-Rao bound of `tumbling_shape`: the Kalman covariance along the true motion.

Every flaw is a state with its σ, and the only process noise is the scenario's white torque and
acceleration. Every match is right, and a steered beam strikes its point.

The surface under a beam on the boresight is unknown. Its depth is taken to be a Gaussian process
over the directions of the body, with an unknown mean and an exponential kernel, whose σ and width
are those likeliest for the true depths. The beam is taken to be aligned, and the tracked points to
say nothing of the surface between them. With a known surface, the range would be good to its noise.
"""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.linearisation import square_root, tangent
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, topics
from proxnav.navigation.tumbling.measurements import (
    BORESIGHT,
    CALIBRATION,
    MASS_CENTRE,
    Measurements,
)
from proxnav.navigation.tumbling.model import Motion, SlowError
from proxnav.navigation.tumbling.shape_estimator import ShapeEstimator
from proxnav.onboard.prior import terms_of
from proxnav.runtime.in_process import Stack, ticks

SPACING_RAD = 0.1
"""Closer shots of the beam add little, as the depth between two is not known."""


class Unpadded(Motion):
    def noise(self, state, dt, time_s=None):
        noise = np.zeros((state.size, state.size))
        noise[:6, :6] = white_acceleration(self._spin_up_density, dt)
        noise[6:12, 6:12] = white_acceleration(self._acceleration_density * np.eye(3), dt)
        return noise


def bound(scenario) -> dict[str, float]:
    """The RMS over the second half of the run."""
    mail, onboard = simulated(scenario), scenario.onboard_model()
    motion, belief = at_truth(scenario, onboard)
    camera = onboard.sensors["camera"]
    images, soundings = mail[topics.FEATURES], beam_information(mail)
    points = mail[topics.TRUTH_POINTS][max(mail[topics.TRUTH_POINTS])].stacked(*"xyz")
    belief = belief.extended(
        "points", (points - scenario.target.mass_centre_m).ravel(), scenario.estimator.reach_m**2
    )
    first, time_s, traces = min(images), 0.0, []
    for stamp, image in images.items():
        dt = (stamp - first) / NANOSECONDS - time_s
        belief, time_s = motion.predict(belief, time_s, time_s + dt, tangent), time_s + dt
        state = belief.mean
        true = mail[topics.TRUTH][stamp].pose
        body = Pose(so3.between(true.translation, state["position"]) @ true.rotation)
        star = mail[topics.STAR_TRACKER].get(stamp)
        root = square_root(onboard.star_covariance) if star and star.xyzw.any() else np.eye(3)
        mounting, ids = camera.mounting.body_from_sensor, image.columns["id"].astype(int)
        tangents = camera.pinhole.pitch * (camera.pinhole.middle - image.stacked("u", "v"))
        errors = camera.total_sigma_px * camera.pinhole.pitch, camera.pinhole.corner
        rows = [
            Measurements.of_camera(
                time_s, body @ mounting, ids, tangents, *errors, mounting.rotation.T @ root
            )
        ]
        if stamp in soundings:
            sigma = math.hypot(*state["position"]) / soundings[stamp]
            rows.append(Measurements.of_range(time_s, Pose(), MASS_CENTRE, 0.0, sigma))
        finder = onboard.sensors["range_finder"]
        for id_ in struck(mail[topics.RANGE].get(stamp)):
            place = body @ finder.mounting.body_from_sensor
            rows += [Measurements.of_range(time_s, place, id_, 0, finder.sigma_m)] * (
                id_ != BORESIGHT
            )
        frame = Measurements.joined(rows)
        if len(frame.ids):
            line = tangent(belief, partial(frame.expected, slots=frame.ids))
            belief = belief.update(Measurement(0 * line.value, line.jacobian, frame.noise))
        traces.append([belief.marginal(name).trace() for name in ("position", "attitude")])
    position, attitude = np.sqrt(np.mean(traces[len(traces) // 2 :], axis=0))
    return {"position_m": float(position), "attitude_deg": math.degrees(attitude)}


def simulated(scenario) -> dict:
    """The simulator's messages, by topic and stamp."""
    nodes, mail = [node for node in scenario.nodes() if not node.flight], defaultdict(dict)
    stack = Stack(nodes, lambda topic, message: mail[topic].update({message.stamp: message}))
    for stamp in ticks(nodes, scenario.duration):
        stack.tick(stamp)
    return mail


def true_model(scenario):
    """The onboard model, with the estimator's prior covariance about the true start."""
    onboard = scenario.onboard_model()
    target, (position, velocity) = scenario.target, scenario.first_orbit()
    prior = scenario.estimator.restated(onboard.prior)
    true = {
        "target_attitude": so3.from_xyzw(np.array(target.attitude_xyzw)),
        "target_rate": np.radians(target.rate_deg_s),
        "target_inertia": terms_of(target.inertia),
        "target_damping": np.array([1 / (target.damping_s or math.inf)]),
        "position": position,
        "velocity": velocity,
    }
    prior = prior.updated(Gaussian(State(**true), prior.covariance(*true)))
    return replace(onboard, prior=prior)


def at_truth(scenario, onboard) -> tuple[Motion, Gaussian]:
    errors = ShapeEstimator(scenario.estimator, onboard, np.random.default_rng(0)).slow_errors()
    share = scenario.spacecraft.radiation_pressure_sigma_fraction
    errors["radiation_pressure"] = SlowError(np.array([share]))
    motion = Unpadded(true_model(scenario), scenario.estimator, errors)
    return motion, motion.prior(*CALIBRATION)


def struck(ranges) -> list[int]:
    return ranges.columns["id"].astype(int).tolist() if ranges else []


def beam_information(mail: dict) -> dict[int, float]:
    """By stamp: the root of what a shot adds to the information on the scale."""
    stamps, spots, distances, depths = [], [], [], []
    for stamp, ranges in mail[topics.RANGE].items():
        chaser = mail[topics.TRUTH][stamp].position
        distance = math.hypot(*chaser)
        spot = chaser @ mail[topics.TRUTH_TARGET][stamp].pose.rotation / distance
        if BORESIGHT in struck(ranges) and not (spots and math.dist(spot, spots[-1]) < SPACING_RAD):
            stamps.append(stamp)
            spots.append(spot)
            distances.append(distance)
            depths.append(distance - ranges.columns["range"][0])
    if len(stamps) < 2:
        return {}
    depths, gaps, fits = np.array(depths), cdist(spots, spots), []
    for width in 2.0 ** np.arange(-3, 2, 0.5):
        root = np.linalg.cholesky(np.exp(-gaps / width))
        variance = np.mean(solve_triangular(root, depths - depths.mean(), lower=True) ** 2)
        fits.append((math.log(variance) + 2 * np.log(root.diagonal()).mean(), width, variance))
    _, width, variance = min(fits)
    root = np.linalg.cholesky(variance * np.exp(-gaps / width) + depths.mean() ** 2)
    return dict(zip(stamps, np.abs(solve_triangular(root, distances, lower=True)), strict=True))
