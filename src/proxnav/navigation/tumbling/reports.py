"""A belief about a tumbling target, as messages."""

from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import tangent
from proxnav.filters.state import Samples
from proxnav.geometry import so3
from proxnav.messages import Odometry, Table, topics
from proxnav.navigation.attitude.history import OwnAttitude
from proxnav.navigation.tumbling.model import Motion

OUTPUTS = (
    *(topics.ESTIMATE, topics.TARGET, topics.PREDICTED, topics.PREDICTED_TARGET),
    *(topics.MASS_CENTRE, topics.INERTIA),
)
UNKNOWN_SIGMA_M = 1e6
"""The position's σ while the target has never been seen."""


def outbox(stamp: int, now: Gaussian, ahead: Gaussian, own: OwnAttitude, motion: Motion) -> Outbox:
    return {
        topics.ESTIMATE: _chaser(stamp, now, own),
        topics.TARGET: target_odometry(stamp, "target", now),
        topics.PREDICTED: replace(_chaser(stamp, ahead, own), child_frame="predicted/base_link"),
        topics.PREDICTED_TARGET: target_odometry(stamp, "predicted/target", ahead),
        topics.MASS_CENTRE: _mass_centre_table(stamp, now),
        topics.INERTIA: _inertia_table(stamp, now, motion),
    }


def _chaser(stamp: int, belief: Gaussian, own: OwnAttitude) -> Odometry:
    orbit = belief.only("position", "velocity")
    return own.odometry(stamp, np.append(*orbit.mean.blocks().values()), orbit.covariance)


def target_odometry(stamp: int, frame: str, belief: Gaussian) -> Odometry:
    """Of the geometry frame, which circles the mass centre."""
    state, at = belief.mean, belief.mean.at
    attitude, rate = state["attitude"], state["rate"]
    centre = state["mass_centre"] if "mass_centre" in at else np.zeros(3)
    jacobian, lever = np.zeros((12, state.size)), so3.hat(centre)
    jacobian[:3, at["attitude"]], jacobian[3:6, at["attitude"]] = attitude @ lever, attitude
    jacobian[6:9, at["rate"]], jacobian[9:, at["rate"]] = lever, np.eye(3)
    if "mass_centre" in at:
        jacobian[:3, at["mass_centre"]] = -attitude
        jacobian[6:9, at["mass_centre"]] = -so3.hat(rate)
    covariance = belief.project(jacobian)
    motion = -attitude @ centre, so3.to_xyzw(attitude), lever @ rate, rate
    return Odometry(stamp, "world", frame, *motion, covariance[:6, :6], covariance[6:, 6:])


def _mass_centre_table(stamp: int, belief: Gaussian) -> Table:
    rows = []
    if "mass_centre" in belief.mean.at:
        rows = [*belief.mean["mass_centre"], *np.sqrt(belief.marginal("mass_centre").diagonal())]
    return Table.from_rows(stamp, "target", "x y z sigma_x sigma_y sigma_z", rows)


def _inertia_table(stamp: int, belief: Gaussian, motion: Motion) -> Table:
    def ratios(samples: Samples) -> Array:
        moments = np.linalg.eigvalsh(motion.inertias(samples))
        return moments[:, :2] / moments[:, 2:]

    rows = []
    if "inertia" in belief.mean.at:
        alone = belief.only("inertia")
        line = tangent(alone, ratios)
        axes = np.linalg.eigh(motion.inertias({"inertia": alone.mean["inertia"][None]})[0])[1]
        sigmas = np.sqrt(alone.project(line.jacobian).diagonal())
        rows = [*line.value, *sigmas, *so3.to_xyzw(axes * np.sign(np.linalg.det(axes)))]
    names = "least middle sigma_least sigma_middle qx qy qz qw"
    return Table.from_rows(stamp, "target", names, rows)
