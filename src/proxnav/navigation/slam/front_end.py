"""The SLAM front end: what is done with each scan (Nakath et al. 2019, algorithms 1 and 2)."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.messages import NANOSECONDS
from proxnav.navigation.fdir.gating import PATIENCE, Gate, Verdict
from proxnav.navigation.slam import inertial
from proxnav.navigation.slam.keyframes import Keyframes
from proxnav.navigation.slam.pose_graph import PoseGraph
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.registration.matching import Match, match
from proxnav.registration.scan import Scan

# Distances between views, in keyframe spacings.
_LEAVE, _REUSE, _REACH = 1.0, 0.85, 3.3
_TIES = 3
_LEAST_OVERLAP = 0.4
_CYCLE_GATE, _DRIFT_GATE = 200.0, 400.0
"""Squared Mahalanobis distances of six degrees. They catch false loops, not unlucky ones."""
_ROUGHNESSES = 0.0033, 0.005
"""Of ground that is smooth between the points of a scan, and of ground that is not. The two pairs
below are measured against truth on each."""
_NOISY = 10.0
"""A match that is so many times rougher than the last shows the LIDAR's noise, not the ground."""
_BIAS_SHARES = 0.08, 0.35
"""Two views blur rough ground differently, which stretches every match alike by this share of its
σ. Loops do not reveal it, nor average it away."""
_VARIANCE_SHARES = 0.7, 1.0
"""The share of a match's stated variance that shows in the graph's errors."""
_HELD_WITHOUT_FEEDBACK = ("velocity", "gravity_error", "accel_bias", "gm")


@dataclass(eq=False)
class Frame:
    """A scan, and what has been found of it."""

    stamp: int
    scan: Scan
    body_from_lidar: Pose
    gate: Gate
    distances: Array = field(default_factory=lambda: np.empty(0))
    """From its view to each keyframe's."""
    leaving: bool = False
    """Whether its matches will become edges, and so are worth every point."""
    matches: dict[int, Match] = field(default_factory=dict)
    """Those that have been tried, by keyframe."""
    nis: float | None = None
    """Of the match to the current keyframe. Infinite if that failed though the views overlap."""
    verdict: Verdict = Verdict.REJECT
    edge: UncertainPose | None = None
    """That match, if it was used and constrains every direction."""

    @property
    def body_from_centre(self) -> Pose:
        return self.body_from_lidar @ self.scan.sensor_from_centre


class Slam:
    """Tracks against the current keyframe, and on leaving it returns to an old one or adds one."""

    def __init__(self, settings: SlamSettings, noise_scale: float, counts: Counter[str]):
        self._settings, self._variance_scale, self._counts = settings, noise_scale**2, counts
        self.keyframes = Keyframes(
            settings.keyframe_shift, math.radians(settings.keyframe_turn_deg)
        )
        self.graph: PoseGraph
        self.current = 0
        self.revision = 0
        """Goes up whenever the graph is solved."""
        self._failures = self._matched = 0
        self._roughnesses: list[float] = []
        self._last_roughness = math.inf

    def update(self, belief: Gaussian, frame: Frame, star: tuple[Array, Array] | None) -> Gaussian:
        """`star` is a reading of `world_from_body` that the graph has not had, and its noise."""
        if not len(self.keyframes):
            return self._begin(belief, frame)
        frame.distances = self.keyframes.distances(frame.scan, _target_from_lidar(belief, frame))
        frame.leaving = frame.distances[self.current] > _LEAVE

        belief = self._track(belief, frame)
        # While the spin is being estimated, it is the EKF that spends the star tracker on it.
        if frame.edge and star and not self._settings.estimate_target:
            self._share_star(belief, frame.edge, *star)
        if not self._needs_keyframe(frame):
            return belief

        edge, kind = self._odometry_edge(belief, frame)
        revisited = self._return(belief, frame, edge, kind)
        body_from_anchor = revisited or self._extend(belief, frame, edge, kind)
        return self._solve(inertial.anchor_at(belief, body_from_anchor))

    def _begin(self, belief: Gaussian, frame: Frame) -> Gaussian:
        belief = inertial.anchor_at(belief, UncertainPose(frame.body_from_centre))
        first = UncertainPose(belief.mean["anchor"], belief.marginal("anchor"))
        self.graph, self._matched = PoseGraph(first, _BIAS_SHARES[-1]), frame.stamp
        self.keyframes.add(frame.stamp, frame.scan)
        return self._solve(belief)

    def _track(self, belief: Gaussian, frame: Frame) -> Gaussian:
        """Correct the EKF by a match to the current keyframe, if that passes the gate."""
        self._failures += 1
        if (measured := self._tracking_match(belief, frame)) is None:
            return belief
        measurement = inertial.match_measurement(belief.mean, measured)
        frame.nis = belief.nis(measurement)
        frame.verdict = frame.gate.verdict(frame.nis, 6)
        if frame.verdict is Verdict.REJECT:
            return belief
        if frame.verdict is Verdict.DIVERGED:
            shift, turn = np.sum(measurement.innovation.reshape(2, 3) ** 2, axis=1)
            # No faster than made the whole shift since the last match, or it would compound.
            fastest = shift * (NANOSECONDS / (frame.stamp - self._matched)) ** 2
            drift = min(belief.marginal("velocity").trace() * frame.nis, fastest)
            belief = belief.inflated(position=shift, attitude=turn, velocity=drift)

        found = frame.matches[self.current]
        self._failures, self._last_roughness = 0, max(found.roughness, _ROUGHNESSES[-1])
        self._matched = frame.stamp
        frame.edge = None if found.unconstrained else measured
        held = () if self._settings.scan_feedback else _HELD_WITHOUT_FEEDBACK
        # With the spin far off, one linearisation takes its own error for knowledge of the pole.
        for _ in range(2 * self._settings.estimate_target):
            about = belief.update(measurement, held).mean
            measurement = belief.relinearised(
                partial(inertial.match_measurement, measured=measured), about
            )
        return belief.update(measurement, held)

    def _tracking_match(self, belief: Gaussian, frame: Frame) -> UncertainPose | None:
        measured = self._match(belief, frame, self.current)
        found = frame.matches[self.current]
        noisy = frame.gate.guarded and found.roughness > _NOISY * self._last_roughness
        if measured and not noisy:
            return measured
        problem = "far noisier than the last" if measured else found.problem
        self._counts[f"scan not matched: {problem}"] += 1
        frame.nis = None if problem == "too little overlap" else math.inf
        return None

    def _needs_keyframe(self, frame: Frame) -> bool:
        if frame.verdict:
            return frame.leaving or frame.matches[self.current].overlap <= _LEAST_OVERLAP
        if frame.gate.guarded and frame.nis is not None:
            return False  # The fault is the LIDAR's, so the scan may not join the map.
        return bool(self._failures > PATIENCE or frame.distances[self.current] >= _REACH)

    def _odometry_edge(self, belief: Gaussian, frame: Frame) -> tuple[UncertainPose, str]:
        """The spacecraft in the current keyframe: by the match, or with none by the EKF."""
        if frame.edge:
            self._roughnesses.append(frame.matches[self.current].roughness)
            roughness = statistics.median(self._roughnesses)
            self.graph.bias_share = float(np.interp(roughness, _ROUGHNESSES, _BIAS_SHARES))
            if self._settings.graph_edges == "raw":
                return frame.edge, "match"
        pose, jacobian = inertial.anchor_from_body(belief.mean)
        edge = UncertainPose(pose, _within_view(belief.project(jacobian), frame))
        return edge, "match" if frame.edge else "inertial"

    def _candidates(self, frame: Frame, within: float) -> list[int]:
        """The old keyframes to try for loop closure, from the nearest."""
        order = np.argsort(frame.distances).tolist() if self._settings.loop_closing else []
        return [old for old in order if old != self.current and frame.distances[old] < within]

    def _return(
        self, belief: Gaussian, frame: Frame, edge: UncertainPose, kind: str
    ) -> UncertainPose | None:
        """Go over to an old keyframe with much the same view, so that the graph need not grow."""
        if (old := next(iter(self._candidates(frame, _REUSE)), None)) is None:
            return None
        if measured := self._revisit(belief, frame, old):
            kind = "loop" if kind == "match" else kind
            self.graph.join(self.current, old, edge @ measured.inverse(), kind)
        elif kind == "inertial" and frame.matches[old].unconstrained:
            measured = self._match(belief, frame, old)  # Ground too plain for an edge.
        if measured is None:
            return None
        self.current = old
        return measured.inverse()

    def _extend(
        self, belief: Gaussian, frame: Frame, edge: UncertainPose, kind: str
    ) -> UncertainPose:
        """Make the scan a keyframe, and tie it to the nearest others too."""
        nearest = self._candidates(frame, _REACH)[:_TIES]
        ties = {old: self._revisit(belief, frame, old) for old in nearest}
        links = self.graph.links
        nearby = {far for near in links[self.current] for far in (near, *links[near])}

        to_centre = UncertainPose(frame.body_from_centre)
        new = self.graph.add_vertex(self.graph.poses[self.current] @ edge.mean @ to_centre.mean)
        self.keyframes.add(frame.stamp, frame.scan)
        self.graph.join(self.current, new, edge @ to_centre, kind)
        for old, tie in ties.items():
            if tie:
                closes_loop = kind == "inertial" or old not in nearby
                self.graph.join(old, new, tie @ to_centre, "loop" if closes_loop else "match")
        self.current = new
        return to_centre

    def _revisit(self, belief: Gaussian, frame: Frame, old: int) -> UncertainPose | None:
        """A match to an old keyframe, if the drift that it implies and a neighbour bear it out."""
        measured = self._firm_match(belief, frame, old)
        if measured is None:
            return None
        if self._drift_is_likely(belief, old, measured) and self._neighbour_agrees(
            belief, frame, old, measured
        ):
            return measured
        self._counts["loop refused"] += 1
        return None

    def _drift_is_likely(self, belief: Gaussian, old: int, measured: UncertainPose) -> bool:
        pose, jacobian = inertial.target_from_body(belief.mean)
        ahead = UncertainPose(pose, belief.project(jacobian)).inverse()
        # A marginal is dear, and leaving it out only makes the test harder to pass.
        if (UncertainPose(self.graph.poses[old]) @ measured @ ahead).surprise() < _DRIFT_GATE:
            return True
        return (self.graph.marginal(old) @ measured @ ahead).surprise() < _DRIFT_GATE

    def _neighbour_agrees(
        self, belief: Gaussian, frame: Frame, old: int, measured: UncertainPose
    ) -> bool:
        """Validate-nearest: the cycle from the scan through `old` and a neighbour must close."""
        distances = self.keyframes.distances(frame.scan, _target_from_lidar(belief, frame))
        tied = [n for n, link in self.graph.links[old].items() if link.kind != "inertial"]
        for neighbour in sorted(tied, key=lambda n: (n not in frame.matches, distances[n]))[:2]:
            if witness := self._firm_match(belief, frame, neighbour):
                cycle = self.graph.between(neighbour, old) @ measured @ witness.inverse()
                if cycle.surprise() < _CYCLE_GATE:
                    return True
        return not tied

    def _firm_match(self, belief: Gaussian, frame: Frame, index: int) -> UncertainPose | None:
        measured = self._match(belief, frame, index)
        return None if frame.matches[index].unconstrained else measured

    def _match(self, belief: Gaussian, frame: Frame, index: int) -> UncertainPose | None:
        """The spacecraft in a keyframe's vertex, from the EKF's guess, if the match is trusted."""
        keyframe = self.keyframes.scan(index)
        vertex_from_lidar = keyframe.sensor_from_centre.inverse()
        if index not in frame.matches:
            vertex = belief.mean["anchor"] if index == self.current else self.graph.poses[index]
            guess = (vertex @ vertex_from_lidar).inverse() @ _target_from_lidar(belief, frame)
            frame.matches[index] = match(frame.scan, keyframe, guess, thorough=frame.leaving)
        found = frame.matches[index]
        if not found.trusted:
            return None
        scale = self._variance_scale * np.interp(found.roughness, _ROUGHNESSES, _VARIANCE_SHARES)
        measured = UncertainPose(
            Pose.from_matrix(found.target_from_source), scale * found.covariance
        )
        return measured.reframed(vertex_from_lidar, frame.body_from_lidar.inverse())

    def _share_star(
        self, belief: Gaussian, edge: UncertainPose, reading: Array, covariance: Array
    ) -> None:
        """Carry a star reading along the match to the keyframe, as an attitude edge."""
        turn = edge.mean.rotation
        attitude = belief.mean["target"].T @ reading @ turn.T
        noise = turn @ (covariance + edge.covariance[3:, 3:]) @ turn.T
        self.graph.add_attitude(self.current, attitude, noise)

    def _solve(self, belief: Gaussian) -> Gaussian:
        self.graph.optimise()
        self.keyframes.place(self.graph.poses)
        self.revision, self._failures = self.revision + 1, 0
        return inertial.reset_to_graph(belief, self.graph.marginal(self.current))


def _within_view(covariance: Array, frame: Frame) -> Array:
    """A craft that sees the body is not many ranges from it. A vaguer edge is near to singular."""
    most = (2 * math.hypot(*frame.body_from_centre.translation)) ** 2
    if covariance[:3, :3].trace() < most:
        return covariance
    scales = np.sqrt(most / covariance.diagonal().clip(min=most))
    return covariance * np.outer(scales, scales)


def _target_from_lidar(belief: Gaussian, frame: Frame) -> Pose:
    return inertial.target_from_body(belief.mean)[0] @ frame.body_from_lidar
