"""The paper's back end (Nakath et al. 2019, section 4): a pose graph, to which the EKF is reset."""

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.geometry.pose import Placement, Pose, UncertainPose
from proxnav.messages import NANOSECONDS, Trajectory
from proxnav.navigation.slam.back_end import Visit
from proxnav.navigation.slam.ekf import Ekf
from proxnav.navigation.slam.matches import Tie, Viewpoint, view_in
from proxnav.navigation.slam.pose_graph import PoseGraph
from proxnav.physics.rigid_body import Spin


class GraphBackEnd:
    """With `merged`, an edge is the EKF's blend of all that it has had, and not the match."""

    is_wrong = False

    def __init__(self, merged: bool) -> None:
        self._merged, self._current = merged, 0
        self._graph: PoseGraph
        self.poses: list[Placement] = []
        self._trail: dict[int, tuple[int | None, Pose]] = {}
        """Each published pose, relative to its keyframe so that it moves with the graph."""

    def is_due(self, scans: int, since_node: int) -> bool:
        return False

    def add(self, ekf: Ekf, visit: Visit) -> Ekf:
        view_from_anchor = UncertainPose(Pose())
        if self.poses and visit.anchor < len(self.poses):
            view_from_anchor = visit.ties[visit.anchor].measured.inverse()
        belief = _anchored(ekf.belief, visit.viewpoint, view_from_anchor)
        if self.poses:
            self._join(ekf.belief, visit, view_from_anchor)
        else:
            anchor = belief.mean["anchor"]
            covariance = anchor.own_axes() @ belief.marginal("anchor") @ anchor.own_axes().T
            self._graph = PoseGraph(UncertainPose(Pose() @ anchor, covariance))
        self._graph.optimise()
        self.poses = [Placement(pose.rotation, pose.translation) for pose in self._graph.poses]
        self._current, axes = visit.anchor, self.poses[visit.anchor].own_axes()
        covariance = axes.T @ self._graph.marginal(visit.anchor).covariance @ axes
        belief = belief.adopt(
            "anchor", self.poses[visit.anchor].minus(belief.mean["anchor"]), covariance
        )
        return ekf.restarted(belief.mean, np.zeros(belief.mean.size), belief.covariance)

    def take_star(
        self, belief: Gaussian, tie: Tie, viewpoint: Viewpoint, reading: Array, covariance: Array
    ) -> None:
        """Carry a star reading along a match to the current keyframe, as an attitude edge."""
        turn, mounting = tie.measured.mean.rotation, viewpoint.body_from_lidar.rotation
        attitude = belief.mean["target_attitude"].T @ reading @ mounting @ turn.T
        noise = mounting.T @ covariance @ mounting + tie.measured.covariance[3:, 3:]
        self._graph.add_attitude(self._current, attitude, turn @ noise @ turn.T)

    def note(self, stamp: int, belief: Gaussian) -> None:
        state = belief.mean
        anchor = Pose(state["target_attitude"]) @ state["anchor"]
        pose = anchor.inverse() @ Pose(state["attitude"], state["position"])
        self._trail[stamp] = self._current if self.poses else None, pose

    def smoothed(self, stamp: int, ekf: Ekf) -> Trajectory:
        attitude, poses = ekf.belief.mean["target_attitude"], []
        spin = Spin(attitude, attitude @ ekf.belief.mean["target_rate"])
        for when, (keyframe, pose) in self._trail.items():
            anchor = Pose() if keyframe is None else self.poses[keyframe]
            poses.append(Pose(spin.at((when - stamp) / NANOSECONDS)) @ anchor @ pose)
        return Trajectory(
            stamp,
            "world",
            np.array([*self._trail], np.int64),
            np.array([pose.translation for pose in poses]).reshape(-1, 3),
            np.array([so3.to_xyzw(pose.rotation) for pose in poses]).reshape(-1, 4),
        )

    def _join(self, belief: Gaussian, visit: Visit, view_from_anchor: UncertainPose) -> None:
        graph, current, end = self._graph, self._current, visit.anchor
        ties = {old: tie for old, tie in visit.ties.items() if tie.whole}
        tracked, is_new = ties.pop(current, None), end == len(self.poses)
        edge = (
            tracked.measured
            if tracked and not self._merged
            else _by_the_ekf(belief, visit.viewpoint)
        )
        kind = ("match" if is_new else "loop") if tracked else "inertial"
        if is_new:
            graph.add_vertex(graph.poses[current] @ edge.mean)
        if ties.pop(end, None) is not None or is_new:
            graph.join(
                current, end, edge @ view_from_anchor, kind, tracked.overlap if tracked else 0.0
            )
        for old, tie in ties.items():
            kind = "loop" if old in visit.loops else "match"
            graph.join(old, end, tie.measured @ view_from_anchor, kind, tie.overlap)


def _by_the_ekf(belief: Gaussian, viewpoint: Viewpoint) -> UncertainPose:
    """A craft that sees the body is not many ranges from it. A vaguer edge is near to singular."""
    edge, most = view_in(belief, viewpoint), 4 * viewpoint.centre @ viewpoint.centre
    scales = np.sqrt(most / edge.covariance.diagonal().clip(min=most))
    return UncertainPose(edge.mean, edge.covariance * np.outer(scales, scales))


def _anchored(belief: Gaussian, viewpoint: Viewpoint, view_from_anchor: UncertainPose) -> Gaussian:
    """Forget the old anchor, and place a new one relative to a scan's view."""
    state, rows = belief.mean, belief.mean.at["anchor"]
    view, slopes = viewpoint.view(state)
    pose = view @ view_from_anchor.mean
    anchor = Placement(pose.rotation, pose.translation)
    jacobian, noise, axes = (
        np.eye(state.size),
        np.zeros((state.size, state.size)),
        anchor.own_axes(),
    )
    jacobian[rows] = axes.T @ view_from_anchor.mean.inverse().adjoint() @ view.own_axes() @ slopes
    noise[rows, rows] = axes.T @ view_from_anchor.covariance @ axes
    return belief.predict(state.replace(anchor=anchor), jacobian, noise)
