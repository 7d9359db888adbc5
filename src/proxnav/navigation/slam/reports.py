"""The estimator's state, as messages."""

import numpy as np

from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Odometry, Table, Trajectory, topics
from proxnav.navigation.slam import inertial
from proxnav.navigation.slam.front_end import Slam
from proxnav.navigation.slam.fusion import Moment
from proxnav.physics.rigid_body import Spin

_I, _O = np.eye(3), np.zeros((3, 3))


def spacecraft_odometry(moment: Moment) -> Odometry:
    belief, state = moment.navigation, moment.navigation.mean
    attitude = state["attitude"]
    pose = state.columns(position=np.vstack([_I, _O]), attitude=np.vstack([_O, attitude]))
    twist = np.zeros((6, 6))
    twist[:3, :3] = attitude.T @ belief.marginal("velocity") @ attitude
    twist[3:, 3:] = moment.turning.belief.marginal("rate")
    motion = state["position"], so3.to_xyzw(attitude), state["velocity"] @ attitude, moment.rate
    return Odometry(moment.stamp, "world", "base_link", *motion, belief.project(pose), twist)


def target_odometry(moment: Moment) -> Odometry:
    belief, state = moment.navigation, moment.navigation.mean
    attitude, still = state["target"], np.zeros(3)
    pose = belief.project(state.columns(target=np.vstack([_O, attitude])))
    twist = belief.project(state.columns(spin=np.vstack([_O, attitude.T])))
    motion = still, so3.to_xyzw(attitude), still, state["spin"] @ attitude
    return Odometry(moment.stamp, "world", "target", *motion, pose, twist)


def gravity_table(moment: Moment) -> Table:
    belief = moment.navigation
    return Table.of(moment.stamp, "", gm=belief.mean["gm"], sigma=np.sqrt(belief.marginal("gm")[0]))


def keyframe_table(stamp: int, slam: Slam | None) -> Table:
    """Empty for no `slam`. A stamp takes two columns, since a float64 cannot hold it."""
    rows = []
    if slam and len(slam.keyframes):
        poses = slam.keyframes.sensor_poses(slam.graph.poses)
        rows = [
            [*divmod(when, NANOSECONDS), *pose.translation, *so3.to_xyzw(pose.rotation)]
            for when, pose in zip(slam.keyframes.stamps, poses, strict=True)
        ]
    return Table.from_rows(stamp, "target", "sec nanosec x y z qx qy qz qw", rows)


def edge_table(stamp: int, slam: Slam) -> Table:
    edges = slam.graph.edges if len(slam.keyframes) else []
    rows = [(edge.start, edge.end, topics.EDGE_KINDS.index(edge.kind)) for edge in edges]
    return Table.from_rows(stamp, "target", "start end kind", rows)


class Trail:
    """Each published pose, kept relative to its keyframe so that it moves with the graph."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, int | None, Pose]] = []

    def add(self, moment: Moment, slam: Slam) -> None:
        if self._rows and self._rows[-1][0] == moment.stamp:
            self._rows.pop()
        pose = inertial.anchor_from_body(moment.navigation.mean)[0]
        self._rows.append((moment.stamp, slam.current if len(slam.keyframes) else None, pose))

    def smoothed(self, stamp: int, last: Moment, slam: Slam) -> Trajectory:
        state, poses = last.navigation.mean, []
        spin = Spin(state["target"], state["spin"])
        for when, keyframe, pose in self._rows:
            anchor = Pose() if keyframe is None else slam.graph.poses[keyframe]
            poses.append(Pose(spin.at((when - last.stamp) / NANOSECONDS)) @ anchor @ pose)
        return Trajectory(
            stamp,
            "world",
            np.array([row[0] for row in self._rows], np.int64),
            np.array([pose.translation for pose in poses]).reshape(-1, 3),
            np.array([so3.to_xyzw(pose.rotation) for pose in poses]).reshape(-1, 4),
        )
