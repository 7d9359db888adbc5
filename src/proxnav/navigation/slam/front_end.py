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
from proxnav.navigation.slam import inertial
from proxnav.navigation.slam.keyframes import Keyframes
from proxnav.navigation.slam.pose_graph import PoseGraph
from proxnav.navigation.slam.settings import EstimatorSettings
from proxnav.registration.matching import Match, match
from proxnav.registration.scan import Scan

# Distances between views, in keyframe spacings.
_LEAVE, _REUSE, _REACH = 1.0, 0.85, 3.3
_TIES = 3
_LEAST_OVERLAP = 0.4
_EKF_GATE, _CYCLE_GATE, _DRIFT_GATE = 100.0, 200.0, 400.0
"""Squared Mahalanobis distances of six degrees. They catch wrong matches, not unlucky ones."""
_PATIENCE = 2
"""Scans in a row that may fail before the filter or the keyframe is taken to be at fault."""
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
class Sighting:
    """A scan, and the matches that have been tried for it by keyframe."""

    stamp: int
    scan: Scan
    body_from_lidar: Pose
    guarded: bool = False
    """If it fails, the fault is the LIDAR's: it may neither move the filter nor join the map."""
    matches: dict[int, Match] = field(default_factory=dict)
    nis: float | None = None
    """Of the match to the current keyframe, if that match was trusted."""
    misshapen: bool = False
    """Whether that match failed for another reason than a view that has moved on."""
    accepted: bool = False
    leaving: bool = False
    """Whether its matches will become edges, and so are worth every point."""

    @property
    def body_from_centre(self) -> Pose:
        return self.body_from_lidar @ self.scan.sensor_from_centre


class Slam:
    """Tracks against the current keyframe, and on leaving it returns to an old one or adds one."""

    def __init__(self, settings: EstimatorSettings, noise_scale: float, counts: Counter[str]):
        self._settings, self._variance_scale, self._counts = settings, noise_scale**2, counts
        self.keyframes = Keyframes(
            settings.keyframe_shift, math.radians(settings.keyframe_turn_deg)
        )
        self.graph: PoseGraph
        self.current = 0
        self.revision = 0
        """Goes up whenever the graph is solved."""
        self._failures = 0
        self._roughnesses: list[float] = []
        self._last_roughness = math.inf

    def update(
        self, belief: Gaussian, seen: Sighting, star: tuple[Array, Array] | None
    ) -> Gaussian:
        """`star` is a reading of `world_from_body` that the graph has not had, and its noise."""
        if not len(self.keyframes):
            return self._begin(belief, seen)

        distances = self.keyframes.distances(seen.scan, _target_from_lidar(belief, seen))
        seen.leaving = distances[self.current] > _LEAVE
        belief, edge = self._track(belief, seen)
        # While the spin is being estimated, it is the EKF that spends the stars on it.
        if edge and star and not self._settings.estimate_target:
            self._share_star(belief, edge, *star)
        overlaps = seen.matches[self.current].overlap > _LEAST_OVERLAP
        if seen.accepted and overlaps and not seen.leaving:
            return belief
        blamed = seen.guarded and (seen.misshapen or seen.nis is not None)
        patient = self._failures <= _PATIENCE and distances[self.current] < _REACH
        if not seen.accepted and (blamed or patient):
            return belief

        kind = "match" if edge else "inertial"
        if edge:
            self._roughnesses.append(seen.matches[self.current].roughness)
            roughness = statistics.median(self._roughnesses)
            self.graph.bias_share = float(np.interp(roughness, _ROUGHNESSES, _BIAS_SHARES))
        if edge is None or self._settings.graph_edges == "merged":
            pose, jacobian = inertial.anchor_from_body(belief.mean)
            edge = UncertainPose(pose, _within_sight(belief.project(jacobian), seen))
        distances[self.current] = np.inf
        if not self._settings.loop_closing:
            distances[:] = np.inf
        body_from_anchor = self._return(belief, seen, edge, kind, distances) or self._extend(
            belief, seen, edge, kind, distances
        )
        return self._solve(inertial.anchor_at(belief, body_from_anchor))

    def _begin(self, belief: Gaussian, seen: Sighting) -> Gaussian:
        belief = inertial.anchor_at(belief, UncertainPose(seen.body_from_centre))
        first = UncertainPose(belief.mean["anchor"], belief.marginal("anchor"))
        self.graph = PoseGraph(first, _BIAS_SHARES[-1])
        self.keyframes.add(seen.stamp, seen.scan)
        return self._solve(belief)

    def _track(self, belief: Gaussian, seen: Sighting) -> tuple[Gaussian, UncertainPose | None]:
        """Correct the EKF by a match. Returns the match too, if it is fit to be an edge."""
        self._failures += 1
        measured = self._match(belief, seen, self.current)
        if measured is None:
            problem = seen.matches[self.current].problem
            self._counts[f"scan not matched: {problem}"] += 1
            seen.misshapen = problem != "too little overlap"
            return belief, None
        roughness = seen.matches[self.current].roughness
        if seen.guarded and roughness > _NOISY * self._last_roughness:
            self._counts["scan not matched: far noisier than the last"] += 1
            seen.misshapen = True
            return belief, None
        measurement = inertial.match_measurement(belief.mean, measured)
        seen.nis = belief.nis(measurement)
        if seen.nis > _EKF_GATE:
            if seen.guarded or self._failures <= _PATIENCE:
                self._counts["scan match contradicts the filter"] += 1
                return belief, None
            self._counts["filter inflated to agree with the scans"] += 1
            shift, turn = np.sum(measurement.innovation.reshape(2, 3) ** 2, axis=1)
            drift = belief.marginal("velocity").trace() * seen.nis
            belief = belief.inflated(position=shift, attitude=turn, velocity=drift)
        seen.accepted, self._failures = True, 0
        self._last_roughness = max(roughness, _ROUGHNESSES[-1])
        held = () if self._settings.scan_feedback else _HELD_WITHOUT_FEEDBACK
        # With the spin far off, one linearisation takes its own error for knowledge of the pole.
        for _ in range(2 * self._settings.estimate_target):
            about = belief.update(measurement, held).mean
            measurement = belief.relinearised(
                partial(inertial.match_measurement, measured=measured), about
            )
        belief = belief.update(measurement, held)
        return belief, None if seen.matches[self.current].unconstrained else measured

    def _return(
        self, belief: Gaussian, seen: Sighting, edge: UncertainPose, kind: str, distances: Array
    ) -> UncertainPose | None:
        """Go over to an old keyframe with much the same view, so that the graph need not grow."""
        old = int(np.argmin(distances))
        if distances[old] >= _REUSE:
            return None
        if measured := self._revisit(belief, seen, old):
            kind = "loop" if kind == "match" else kind
            self.graph.join(self.current, old, edge @ measured.inverse(), kind)
        elif kind == "inertial" and seen.matches[old].unconstrained:
            measured = self._match(belief, seen, old)  # Ground too plain for an edge.
        if measured is None:
            return None
        self.current = old
        return measured.inverse()

    def _extend(
        self, belief: Gaussian, seen: Sighting, edge: UncertainPose, kind: str, distances: Array
    ) -> UncertainPose:
        """Make the scan a keyframe, and tie it to the nearest others too."""
        nearest = [old for old in np.argsort(distances)[:_TIES].tolist() if distances[old] < _REACH]
        ties = {old: self._revisit(belief, seen, old) for old in nearest}
        links = self.graph.links
        nearby = {far for near in links[self.current] for far in (near, *links[near])}

        to_centre = UncertainPose(seen.body_from_centre)
        new = self.graph.add_vertex(self.graph.poses[self.current] @ edge.mean @ to_centre.mean)
        self.keyframes.add(seen.stamp, seen.scan)
        self.graph.join(self.current, new, edge @ to_centre, kind)
        for old, tie in ties.items():
            if tie:
                closes_loop = kind == "inertial" or old not in nearby
                self.graph.join(old, new, tie @ to_centre, "loop" if closes_loop else "match")
        self.current = new
        return to_centre

    def _revisit(self, belief: Gaussian, seen: Sighting, old: int) -> UncertainPose | None:
        """A match to an old keyframe, if the drift that it implies and a neighbour bear it out."""
        measured = self._firm_match(belief, seen, old)
        if measured is None:
            return None
        if self._drift_is_likely(belief, old, measured) and self._neighbour_agrees(
            belief, seen, old, measured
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
        self, belief: Gaussian, seen: Sighting, old: int, measured: UncertainPose
    ) -> bool:
        """Validate-nearest: the cycle from the scan through `old` and a neighbour must close."""
        distances = self.keyframes.distances(seen.scan, _target_from_lidar(belief, seen))
        tied = [n for n, link in self.graph.links[old].items() if link.kind != "inertial"]
        for neighbour in sorted(tied, key=lambda n: (n not in seen.matches, distances[n]))[:2]:
            if witness := self._firm_match(belief, seen, neighbour):
                cycle = self.graph.between(neighbour, old) @ measured @ witness.inverse()
                if cycle.surprise() < _CYCLE_GATE:
                    return True
        return not tied

    def _firm_match(self, belief: Gaussian, seen: Sighting, index: int) -> UncertainPose | None:
        measured = self._match(belief, seen, index)
        return None if seen.matches[index].unconstrained else measured

    def _match(self, belief: Gaussian, seen: Sighting, index: int) -> UncertainPose | None:
        """The spacecraft in a keyframe's vertex, from the EKF's guess, if the match is trusted."""
        keyframe = self.keyframes.scan(index)
        vertex_from_lidar = keyframe.sensor_from_centre.inverse()
        if index not in seen.matches:
            vertex = belief.mean["anchor"] if index == self.current else self.graph.poses[index]
            guess = (vertex @ vertex_from_lidar).inverse() @ _target_from_lidar(belief, seen)
            seen.matches[index] = match(seen.scan, keyframe, guess, thorough=seen.leaving)
        found = seen.matches[index]
        if not found.trusted:
            return None
        scale = self._variance_scale * np.interp(found.roughness, _ROUGHNESSES, _VARIANCE_SHARES)
        measured = UncertainPose(
            Pose.from_matrix(found.target_from_source), scale * found.covariance
        )
        return measured.reframed(vertex_from_lidar, seen.body_from_lidar.inverse())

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


def _within_sight(covariance: Array, seen: Sighting) -> Array:
    """A craft that sees the body is not many ranges from it. A vaguer edge is near to singular."""
    most = (2 * math.hypot(*seen.body_from_centre.translation)) ** 2
    if covariance[:3, :3].trace() < most:
        return covariance
    scales = np.sqrt(most / covariance.diagonal().clip(min=most))
    return covariance * np.outer(scales, scales)


def _target_from_lidar(belief: Gaussian, seen: Sighting) -> Pose:
    return inertial.target_from_body(belief.mean)[0] @ seen.body_from_lidar
