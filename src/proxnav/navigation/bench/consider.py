"""A pose graph whose LIDAR's calibration is carried as consider parameters."""

from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import Odometry
from proxnav.navigation.slam.back_end import Visit
from proxnav.navigation.slam.ekf import Ekf
from proxnav.navigation.slam.graph_back_end import GraphBackEnd
from proxnav.navigation.slam.matches import Tie
from proxnav.navigation.slam.state import LIDAR
from proxnav.onboard.prior import Prior


class ConsiderBackEnd(GraphBackEnd):
    """It sums, along the matches, how one σ of each flaw would have moved the pose.

    Those motions are twists in `world`, a column a flaw, so that they add.
    """

    def __init__(self, prior: Prior, body_from_lidar: Pose) -> None:
        super().__init__(merged=False)
        self._sigmas = np.sqrt(prior.covariance(*LIDAR, "ripple", "blur").diagonal())
        turns = np.sqrt(prior.covariance("lidar.misalignment").diagonal())
        self._misalignment = body_from_lidar.adjoint()[:, 3:] * turns
        self._of_scan: Array = np.zeros((6, len(self._sigmas)))
        self._of_keyframes: list[Array] = []

    def follow(self, tie: Tie) -> None:
        """A scan's match to the current keyframe."""
        self._of_scan = self._through(self._current, tie)

    def add(self, ekf: Ekf, visit: Visit) -> Ekf:
        if visit.anchor < len(self._of_keyframes):
            self._of_scan = self._through(visit.anchor, visit.ties[visit.anchor])
        else:
            chains = [self._through(old, tie) for old, tie in visit.ties.items()]
            self._of_scan = np.mean(chains or [self._of_scan], axis=0)
            self._of_keyframes.append(self._of_scan)
        return super().add(ekf, visit)

    def considered(self, estimate: Odometry) -> Odometry:
        """A LIDAR that is misaligned by δ takes the motion T for δ T δ⁻¹, which no match shows."""
        pose = Pose(so3.from_xyzw(estimate.attitude_xyzw), estimate.position)
        twists = np.hstack([self._of_scan, (np.eye(6) - pose.adjoint()) @ self._misalignment])
        slopes = Pose(np.eye(3), -pose.translation).adjoint() @ twists
        return replace(estimate, pose_covariance=estimate.pose_covariance + slopes @ slopes.T)

    def _through(self, keyframe: int, tie: Tie) -> Array:
        world_from_view = self.poses[keyframe] @ tie.measured.mean
        own = tie.slopes[:, : len(self._sigmas)] * self._sigmas
        return self._of_keyframes[keyframe] + world_from_view.adjoint() @ own
