"""The silhouette filters' belief as messages."""

from collections.abc import Sequence

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import square_root, transformed
from proxnav.filters.state import Samples
from proxnav.geometry import so3
from proxnav.messages import Odometry, Table, topics
from proxnav.navigation.silhouette.batch import Iteration
from proxnav.navigation.silhouette.model import MOTION, Reference
from proxnav.navigation.silhouette.tracker import Tracker


def target(stamp: int, tracker: Tracker) -> Odometry:
    block, covariance = tracker.belief.mean["spin"], tracker.belief.marginal("spin")
    spin = tracker.reference.spin_of(block)
    turning, spinning = tracker.reference.spin_partials(block, tracker.time_s)
    turn, still, (pose, twist) = spin.at(tracker.time_s), np.zeros(3), np.zeros((2, 6, 6))
    pose[3:, 3:] = turning @ covariance @ turning.T
    twist[3:, 3:] = turn.T @ spinning @ covariance @ spinning.T @ turn
    motion = still, so3.to_xyzw(turn), still, spin.rate @ turn
    return Odometry(stamp, "world", "target", *motion, pose, twist)


def as_prior(tracker: Tracker) -> Gaussian:
    """The orbit and the spin, in the blocks of a prior."""

    def blocks(samples: Samples) -> Samples:
        spins = [tracker.reference.spin_of(block) for block in samples["spin"]]
        return {
            "position": samples["orbit"][:, :3],
            "velocity": samples["orbit"][:, 3:],
            "target_attitude": np.array([spin.at(tracker.time_s) for spin in spins]),
            "target_rate": np.array([spin.rate @ spin.attitude for spin in spins]),
        }

    return transformed(tracker.belief.only("orbit", "spin"), blocks)


def iteration_row(reference: Reference, iteration: Iteration) -> Array:
    state, rate = iteration.state, reference.spin_of(iteration.state["spin"]).rate
    sizes = iteration.residual, iteration.points, iteration.time_s
    return np.concatenate([sizes, iteration.position, rate, state["radii"]])


def wholes(stamp: int, tracker: Tracker, iterations: Sequence[Array], draws: Array) -> Outbox:
    """The shape, the covariance and the batch's history. `draws` are unit normal, a column each."""
    radii, covariance = tracker.belief.mean["radii"], tracker.belief.covariance
    sphere, weights = tracker.reference.basis.on_icosphere(4)
    spread = weights @ square_root(covariance[MOTION:, MOTION:])
    sigma = np.sqrt((spread**2).sum(axis=1) + (weights @ tracker.ground.variances).clip(min=0))
    shape = weights @ radii
    rows = np.column_stack([sphere.vertices, shape, sigma, shape[:, None] + spread @ draws])
    nodes = " ".join(f"radius_{node}" for node in range(len(radii)))
    drawn = " ".join(f"draw_{number}" for number in range(draws.shape[1]))
    return {
        topics.RADII: Table.from_rows(stamp, "target", f"x y z radius sigma {drawn}", rows),
        topics.STATE_COVARIANCE: Table.from_rows(
            stamp, "world", f"x y z vx vy vz tilt_x tilt_y spin bulge {nodes}", covariance
        ),
        topics.ITERATIONS: Table.from_rows(
            stamp, "world", f"misfit points time x y z wx wy wz {nodes}", np.array(iterations)
        ),
    }
