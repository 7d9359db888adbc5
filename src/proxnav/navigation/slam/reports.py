"""The estimator's state, as messages."""

from collections.abc import Sequence

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import tangent
from proxnav.filters.state import Samples
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Odometry, Table, topics
from proxnav.navigation.fdir.gating import passes
from proxnav.navigation.slam.fusion import Moment
from proxnav.navigation.slam.keyframes import Keyframes
from proxnav.navigation.slam.state import target_inertia

_I, _O = np.eye(3), np.zeros((3, 3))


def spacecraft_odometry(stamp: int, belief: Gaussian, turning: Gaussian) -> Odometry:
    """`turning` has the block `rate`."""
    state, attitude, rate = belief.mean, belief.mean["attitude"], turning.mean["rate"]
    pose = state.columns(position=np.vstack([_I, _O]), attitude=np.vstack([_O, attitude]))
    twist = np.zeros((6, 6))
    twist[:3, :3] = attitude.T @ belief.marginal("velocity") @ attitude
    twist[3:, 3:] = turning.marginal("rate")
    motion = state["position"], so3.to_xyzw(attitude), state["velocity"] @ attitude, rate
    return Odometry(stamp, "world", "base_link", *motion, belief.project(pose), twist)


def target_odometry(stamp: int, belief: Gaussian) -> Odometry:
    state = belief.mean
    attitude, still = state["target_attitude"], np.zeros(3)
    pose = belief.project(state.columns(target_attitude=np.vstack([_O, attitude])))
    twist = belief.project(
        state.columns(
            target_rate=np.vstack([_O, _I]),
            target_attitude=np.vstack([_O, -so3.hat(state["target_rate"])]),
        )
    )
    motion = still, so3.to_xyzw(attitude), still, state["target_rate"]
    return Odometry(stamp, "world", "target", *motion, pose, twist)


def gravity_table(moment: Moment) -> Table:
    belief = moment.ekf.belief
    return Table.of(
        moment.stamp, "", gm=belief.mean["gm"], sigma=np.sqrt(belief.marginal("gm")[0].clip(min=0))
    )


def keyframe_table(stamp: int, keyframes: Keyframes, poses: Sequence[Pose]) -> Table:
    """Empty for no poses. A stamp takes two columns, since a float64 cannot hold it."""
    pairs = zip(keyframes.stamps, keyframes.sensor_poses(poses), strict=True) if poses else ()
    rows = [[*divmod(when, NANOSECONDS), *_row(pose)] for when, pose in pairs]
    return Table.from_rows(stamp, "target", "sec nanosec x y z qx qy qz qw", rows)


def map_origin_table(stamp: int, poses: Sequence[Pose]) -> Table:
    return Table.from_rows(stamp, "target", "x y z qx qy qz qw", [_row(p) for p in poses[:1]])


def edge_table(stamp: int, keyframes: Keyframes) -> Table:
    rows = [(*ends, topics.EDGE_KINDS.index(kind)) for ends, kind in keyframes.edges.items()]
    return Table.from_rows(stamp, "target", "start end kind", rows)


def tensors(samples: Samples) -> Array:
    return np.array([target_inertia(terms) for terms in samples["inertia"]])


def tumbles(belief: Gaussian) -> bool:
    """Whether the target's rate is surely not along its angular momentum."""
    rotation = belief.only("target_rate", "inertia")
    across = so3.between(np.eye(3)[2], rotation.mean["target_rate"] + 1e-30)[:, :2]

    def swerve(samples: Samples) -> Array:
        rates = samples["target_rate"]
        return np.cross(rates, np.einsum("nij,nj->ni", tensors(samples), rates)) @ across

    line = tangent(rotation, swerve)
    spread = np.linalg.pinv(rotation.project(line.jacobian), hermitian=True)
    return rotation.mean["inertia"].any() and not passes(float(line.value @ spread @ line.value), 2)


def _row(pose: Pose) -> list[float]:
    return [*pose.translation, *so3.to_xyzw(pose.rotation)]
