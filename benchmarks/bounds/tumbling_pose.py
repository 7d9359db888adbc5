"""The Cramér-Rao bound of `tumbling_pose`: the Kalman covariance along the true motion.

Every flaw is a state with its σ, and the only process noise is the scenario's white torque and
acceleration. The planet's oblateness and solar radiation pressure are taken to be known. With no
star reading, the chaser's attitude could be any.
"""

import math
from dataclasses import replace

import numpy as np

from bounds.tumbling_shape import Unpadded, simulated, true_model
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import tangent
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.messages import NANOSECONDS, topics
from proxnav.navigation.attitude.history import OwnAttitude
from proxnav.navigation.tumbling.pose_estimator import PoseEstimator
from proxnav.navigation.tumbling.sighting import Sighting

MISALIGNMENT = "pose_sensor.misalignment"


def bound(scenario) -> dict[str, float]:
    mail, onboard = simulated(scenario), replace(true_model(scenario), sun=None)
    errors = PoseEstimator(scenario.estimator, onboard, np.random.default_rng(0)).slow_errors()
    errors.pop("bulge", None)
    motion, sensor = Unpadded(onboard, scenario.estimator, errors), onboard.sensors["pose_sensor"]
    belief, time_s, traces = motion.prior("mass_centre", MISALIGNMENT), 0.0, []
    mounting, still = sensor.mounting.body_from_sensor, np.zeros(3)
    for stamp in mail[topics.POSE]:
        body, target = mail[topics.TRUTH][stamp], mail[topics.TRUTH_TARGET][stamp]
        belief, time_s = (
            motion.predict(belief, time_s, stamp / NANOSECONDS, tangent),
            stamp / NANOSECONDS,
        )
        true = {"attitude": target.pose.rotation, "rate": target.rate, "position": body.position}
        true["mass_centre"] = np.array(scenario.target.mass_centre_m)
        belief = Gaussian(belief.mean.replace(**true), belief.covariance)

        pose, star = body.pose.inverse() @ target.pose, mail[topics.STAR_TRACKER].get(stamp)
        factor = Pose(pose.rotation.T).adjoint() @ sensor.noise_factor
        measured = UncertainPose(mounting.inverse() @ pose, factor @ factor.T)
        spread = onboard.star_covariance if star and star.xyzw.any() else np.eye(3)
        sighting = Sighting.of(measured, {"bias": factor, "wander": factor})
        sighting = sighting.mounted(mounting, MISALIGNMENT)
        sighting = sighting.oriented(OwnAttitude(body.pose.rotation, spread, still, spread))
        measurement = sighting.measurement(belief.mean)
        belief = Gaussian(
            belief.mean, belief.covariance_after(belief.gain(measurement), measurement)
        )
        traces.append([belief.marginal(name).trace() for name in ("position", "attitude")])
    position, attitude = np.sqrt(np.mean(traces[len(traces) // 2 :], axis=0))
    return {"position_m": float(position), "attitude_deg": math.degrees(attitude)}
