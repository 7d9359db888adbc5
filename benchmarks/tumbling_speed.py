"""The shape UKF's step beside FilterPy's, and the LIDAR tracker's rate on one core."""

import time
from dataclasses import replace

import common
import numpy as np
from credibility import FIDELITIES
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from satellites import FILES, PANELS

import proxnav
from proxnav.component import Inbox
from proxnav.filters.linearisation import unscented
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.navigation.tumbling.measurements import Measurements
from proxnav.navigation.tumbling.model import Motion
from proxnav.runtime.in_process import Stack, ticks

POINTS, STEPS, STEP_S = 12, 100, 3.0


def ukf_steps() -> list[list[object]]:
    """Both get the same compiled models. FilterPy's state is the tangent vector about ours."""
    scenario = proxnav.load_scenario("tumbling_shape", {"estimator.rate_sigma_deg_s": 0.01})
    onboard = scenario.onboard_model()
    prior = scenario.estimator.restated(onboard.prior)
    motion = Motion(replace(onboard, prior=prior), scenario.estimator)
    points = np.random.default_rng(0).normal(0, 2, 3 * POINTS)
    belief = motion.prior().extended("points", points, 0.01)
    origin = belief.mean
    camera = Pose(so3.between(np.eye(3)[0], -origin["position"]))
    parts = [Measurements.of_camera(0, camera, np.arange(POINTS), np.zeros((POINTS, 2)), 2e-4)]
    measurements = Measurements.joined([*parts, Measurements.of_range(0, Pose(), -1, 40, 1e-3)])
    noise = np.diag(measurements.sigmas**2)

    def expected(samples: dict) -> np.ndarray:
        return measurements.expected(samples, measurements.ids)

    def fx(x: np.ndarray, dt: float) -> np.ndarray:
        one = origin.scatter(x[None])
        paths = motion.paths(one, np.array([0, dt]))
        return origin.offsets(one | {name: path[:, 0] for name, path in paths.items()})[0]

    def ours() -> None:
        ahead = motion.predict(belief, 0, STEP_S, unscented)
        ahead.update(unscented(ahead, expected).measurement(measurements.values, noise))

    def theirs(fx, hx):
        sigma_points = MerweScaledSigmaPoints(origin.size, np.sqrt(3 / origin.size), 2, 0)
        ukf = UnscentedKalmanFilter(origin.size, len(noise), STEP_S, hx, fx, sigma_points)
        ukf.R, ukf.Q = noise, np.zeros_like(belief.covariance)

        def step() -> None:
            ukf.x, ukf.P = np.zeros(origin.size), belief.covariance
            ukf.predict()
            ukf.update(measurements.values)

        return step

    rivals = {
        "proxnav": ours,
        "FilterPy, with the same models": theirs(
            fx, lambda x: expected(origin.scatter(x[None]))[0]
        ),
        "FilterPy, with models that do nothing": theirs(lambda x, dt: x, lambda x: x[: len(noise)]),
    }
    spent = common.taking_turns(rivals, STEPS)
    return [[name, seconds / spent["proxnav"]] for name, seconds in spent.items()]


def tracking_rate(name: str, fidelity: str) -> list[object]:
    """Scans of a 10 Hz run, fed to the estimator alone. The first, a search, is timed apart."""
    settings = common.spacecraft(FILES[name]) | {"step_s": 0.1, "duration_s": 20}
    settings |= {"fidelity": fidelity, "target.appendage_box_m": PANELS[name]}
    scenario, mail, seconds = proxnav.load_scenario("tumbling_lidar", settings), [], []
    *simulator, node = scenario.nodes()
    stack, estimator = Stack(simulator, lambda *item: mail.append(item)), node.build()
    for stamp in ticks(simulator, scenario.duration):
        mail.clear()
        stack.tick(stamp)
        began = time.process_time()
        estimator.step(stamp, Inbox(mail))
        seconds.append(time.process_time() - began)
    return [name, fidelity, 0.1 / np.mean(seconds[1:]), 0.1 / max(seconds[1:]), seconds[0]]


if __name__ == "__main__":
    common.print_table(["UKF step, 53 states", "CPU ÷ ours"], ukf_steps())
    tracking_rate("CloudSat", "ideal")  # Compiles.
    header = ["Model", "Fidelity", "Times 10 Hz, mean", "At the slowest scan", "Search, s"]
    common.print_table(header, [tracking_rate(n, own) for n in FILES for own in FIDELITIES])
