"""From what an estimator has published to the blocks of a prior."""

import numpy as np
from scipy.linalg import block_diag

from proxnav.component import Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.messages import Odometry, Table, topics
from proxnav.onboard.prior import Prior


def with_reports(prior: Prior, reports: Outbox) -> Prior:
    """The prior, with the spacecraft's state, the target's rotation and μ as they were reported."""
    if isinstance(own := reports.get(topics.ESTIMATE), Odometry):
        prior = prior.updated(_belief(own))
    if isinstance(target := reports.get(topics.TARGET), Odometry):
        prior = prior.updated(
            _belief(target).renamed(target_attitude="attitude", target_rate="rate")
        )
    if isinstance(gravity := reports.get(topics.GRAVITY), Table) and len(gravity):
        prior = prior.with_block("gm", gravity.columns["gm"], gravity.columns["sigma"] ** 2)
    return prior


def _belief(odometry: Odometry) -> Gaussian:
    """A message has the turn's error in `world` and the velocity in body axes: the other way."""
    turn = odometry.pose.rotation
    mean = State(
        position=odometry.position,
        attitude=turn,
        velocity=turn @ odometry.velocity,
        rate=odometry.rate,
    )
    axes = block_diag(np.eye(3), turn.T, turn, np.eye(3))
    covariance = block_diag(odometry.pose_covariance, odometry.twist_covariance)
    return Gaussian(mean, axes @ covariance @ axes.T)
