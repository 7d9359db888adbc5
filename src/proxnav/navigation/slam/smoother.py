"""The back end that ties the keyframes by the orbit: an iterated Kalman smoother.

Its state is the EKF's, and every keyframe's view. A node is a scan at which the front end changes
keyframe. Each new node is added in one step. Now and then all are linearised anew, at intervals
that grow with the flight, so the cost of a step stays bounded.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.errors import RunError
from proxnav.filters.ekf import Gaussian
from proxnav.filters.smoother import Segment, Smoother, whitener
from proxnav.filters.state import State
from proxnav.geometry.pose import Placement
from proxnav.messages import NANOSECONDS, Trajectory
from proxnav.navigation.fdir.agreement import Agreement
from proxnav.navigation.fdir.gating import passes, robust_weight
from proxnav.navigation.slam.back_end import Visit
from proxnav.navigation.slam.dynamics import Motion
from proxnav.navigation.slam.ekf import Ekf, Inflation, Step
from proxnav.navigation.slam.gravity_prior import GravityPrior
from proxnav.navigation.slam.keyframes import Keyframes
from proxnav.navigation.slam.legs import Leg, sampled
from proxnav.navigation.slam.match_noise import MatchNoise, ScanNoise
from proxnav.navigation.slam.matches import Sighting, Tie, shared_columns
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.navigation.slam.state import MOVING, about_pole

_LONGEST_SEGMENT = 30
"""In scans. At the start, where little is known, none is over half as long as the flight so far."""
_GROWTH, _BENT_GROWTH, _LEAST_GROWTH = 2.0, 1.25, 1.1
"""By what factor the nodes grow in number between linearisations: at most; at least, if the errors
are large; and at least, after a contradiction."""
_MOST_PASSES = 6
_BEND = 1.5
"""In a match's σ: how much the linearisation may leave out. Its two views share most of that."""
_PROBATION_NODES = 5
"""For so long after a gap has been bridged, a contradiction is still laid to it."""
_SHAPE_KEYFRAMES = 8
"""With fewer, the map says too little of the body's size."""
_UNTESTED = ("gravity_error", "target_attitude", "anchor", "imu.gyro_scale")
"""The gyro's scale multiplies a rate that may hold the gyro's own noise, and would seem huge."""


@dataclass(eq=False)
class _Node:
    """`state` and `view` are what its errors are counted from."""

    began: int
    steps: list[Step]
    """The EKF's, since the node before, which was at that stamp."""
    visit: Visit
    slot: int
    """The number that its view has, or would have had, as a keyframe."""
    state: State
    view: Placement
    noise: ScanNoise
    leg: Leg = field(init=False)

    @property
    def is_keyframe(self) -> bool:
        return self.visit.anchor == self.slot


class OrbitSmoother:
    """A `BackEnd`. `start` is the EKF at the stamp `first`."""

    def __init__(
        self,
        first: int,
        start: Ekf,
        keyframes: Keyframes,
        settings: SlamSettings,
        counts: Counter[str],
    ) -> None:
        self._prior, self._dynamics = start.belief, start.dynamics
        self._keyframes, self._settings, self._counts = keyframes, settings, counts
        self._first, self._start, self._size = first, start.belief.mean, start.belief.mean.size
        self._own = np.arange(self._size)
        self._nodes: list[_Node] = []
        self._gaps: list[_Node] = []
        """Nodes that were not tracked from the one before, which may yet be found at fault."""
        self._bridged = 0
        self._noise = MatchNoise()
        self._views: list[Placement] = []
        """What the errors of the keyframes are counted from."""
        self.poses: list[Placement] = []
        self._stamps: list[int] = []
        self._linearised = 0
        self._widened = np.zeros(self._size)
        """Variances that the start has been found to need."""
        self._agreement = Agreement()
        self._restart(self._prior)

    @property
    def is_wrong(self) -> bool:
        """Whether the flight has contradicted the onboard model."""
        return bool(self._widened.any()) or self._agreement.alarming

    def is_due(self, scans: int, since_node: int) -> bool:
        return since_node >= min(_LONGEST_SEGMENT, scans / 3)

    def add(self, ekf: Ekf, visit: Visit) -> Ekf:
        before, node = self._state, self._node(ekf, visit)
        if self._nodes and not visit.tracked:
            self._gaps.append(node)
        self._nodes.append(node)
        self._review(node, *self._advance(before, node, is_new=True))
        errors, own = self._filter.mean, slice(self._size)
        if not np.isfinite(errors).all():
            raise RunError("the smoother has diverged")
        self.poses = [view.plus(errors[self._rows(i)]) for i, view in enumerate(self._views)]
        return ekf.restarted(node.state, errors[own], self._filter.covariance[own, own].copy())

    def note(self, stamp: int, belief: Gaussian) -> None:
        if self._stamps[-1:] != [stamp]:
            self._stamps.append(stamp)

    def smoothed(self, stamp: int, ekf: Ekf) -> Trajectory:
        self._move_references()
        legs = [node.leg.moved_to(before, node.state) for before, node in self._segments()]
        since = self._run(self._last_stamp, self._state, ekf.steps())[1]
        legs.append(Leg.of(since, (self._state, self._state)))
        return sampled(stamp, legs, np.array(self._stamps, np.int64))

    @property
    def _last_stamp(self) -> int:
        return int(self._nodes[-1].leg.stamps[-1]) if self._nodes else self._first

    @property
    def _state(self) -> State:
        return self._nodes[-1].state if self._nodes else self._start

    def _node(self, ekf: Ekf, visit: Visit) -> _Node:
        """Its references are the EKF's, until `_advance` has found better ones."""
        tied = list(visit.ties.values())
        steps = [s for s in ekf.steps() if not (isinstance(s, Sighting) and s.tie in tied)]
        if self._noise.revise(visit):
            self._linearised = 0
        references, noise = (ekf.reference, Placement()), self._noise.add(visit)
        return _Node(self._last_stamp, steps, visit, len(self._views), *references, noise)

    def _review(self, node: _Node, nis: float, dof: int) -> None:
        """Linearise anew if a new node, whose ties have this NIS, calls for it."""
        visit, growth = node.visit, len(self._nodes) / max(self._linearised, 1e-9)
        contradicted = visit.diverged or (dof and not passes(nis, dof)) or self._outlier()
        wanted = (
            growth >= _LEAST_GROWTH if contradicted else growth >= _BENT_GROWTH and self._is_bent()
        )
        if contradicted and self._loosen_gap():
            self._relinearise(from_estimate=False)
        elif wanted or visit.rejoins or growth >= _GROWTH:
            self._relinearise()
        if dof and not visit.rejoins:
            self._agreement.take(nis, dof, True)
        self._bridged = (self._bridged + 1) * (visit.is_whole and node not in self._gaps)
        if self._bridged > _PROBATION_NODES:
            self._gaps.clear()

    def _segments(self) -> Iterator[tuple[State, _Node]]:
        """Each node, after the reference of the one before."""
        return zip([self._start, *(node.state for node in self._nodes)], self._nodes, strict=False)

    def _place(self, node: _Node, end: State, segment: Segment) -> None:
        """A new node's references follow from the last's, so that all are of one flight.

        Its match to the old anchor says which way it faced, and where any thrust has taken it.
        """
        visit = node.visit
        if visit.tracked:
            tie = visit.ties[self._nodes[-2].visit.anchor]
            end = end.plus(segment.correction(Sighting(tie, visit.viewpoint)(end)))
        node.view = visit.viewpoint.view(end)[0]
        if node.is_keyframe:
            self._views.append(node.view)
        node.state = end.replace(anchor=self._views[visit.anchor])

    def _advance(self, before: State, node: _Node, is_new: bool = False) -> tuple[float, int]:
        """Carry the filter on to a node. Returns the NIS of its ties, and their dimension."""
        linear, own, slot = self._filter, self._own, self._rows(node.slot)
        segment, path = self._run(node.began, before, node.steps)
        end = path[max(path)]
        if is_new:
            self._place(node, end, segment)
        node.leg = Leg.of(path, (before, node.state))
        linear.update(own, *segment.likelihood())
        offset = end.minus(node.state)[:MOVING]
        linear.assign(own[:MOVING], own, segment.slopes, offset, segment.covariance)

        (view, slopes), axes = node.visit.viewpoint.view(node.state), node.view.own_axes()
        linear.assign(slot, own, slopes, view.minus(node.view), axes.T @ node.noise.view @ axes)
        ties = node.visit.ties
        nis = sum(
            linear.update(*self._tie(node, old, tie), robust_weight) for old, tie in ties.items()
        )

        anchor = own[before.at["anchor"]]
        linear.assign(
            anchor, self._rows(node.visit.anchor), np.eye(6), np.zeros(6), np.zeros((6, 6))
        )
        linear.mark(np.append(own, slot))
        return nis, sum(len(tie.whiten) for tie in ties.values())

    def _run(self, stamp: int, state: State, steps: list[Step]) -> tuple[Segment, dict[int, State]]:
        """The EKF's steps again, from a start that is taken as given; and their path."""
        segment, path = Segment(MOVING, self._size), {stamp: state}
        # Half of each match's variance is the keyframe's noise, which does not average out.
        sharing = (1 + sum(isinstance(step, Sighting) for step in steps)) / 2
        for step in steps:
            if isinstance(step, Motion):
                state, swerve, *linearised = self._dynamics.predicted(state, step)
                state, stamp = state.plus(swerve), step.stamp
                segment.predict(*linearised)
            elif isinstance(step, Inflation):
                segment.covariance += np.diag(step.variances)
            else:
                measurement = step(state)
                if isinstance(step, Sighting):
                    measurement.noise[:] *= sharing
                state = state.plus(segment.update(measurement))
            path[stamp] = state
        return segment, path

    def _tie(self, node: _Node, old: int, tie: Tie) -> tuple[Indices, Array, Array]:
        innovation, *slopes = tie.linearised(node.state, self._views[old], node.view)
        whiten = self._noise.whitener(node.noise, old, tie)
        columns = self._own[shared_columns(node.state)], self._rows(old), self._rows(node.slot)
        return np.concatenate(columns), whiten @ np.hstack(slopes), whiten @ innovation

    def _rows(self, slot: int) -> Indices:
        return self._size + 6 * slot + np.arange(6)

    def _is_bent(self) -> bool:
        """Whether the errors are so large that their products would show in a match."""
        node, errors, at = self._nodes[-1], self._filter.mean, self._start.at
        if not node.visit.ties:
            return False
        turns = (
            errors[at["target_attitude"]],
            errors[at["lidar.misalignment"]],
            errors[self._rows(node.slot)[3:]],
        )
        turn, shift = np.linalg.norm(turns, axis=1).max(), math.hypot(*errors[at["position"]])
        distance = math.hypot(*node.state["position"])
        # The last term is gravity's, over a tenth of a radian of the orbit.
        left_out = turn * (shift + turn * distance / 2) + 0.01 * shift**2 / distance
        precision = max(np.linalg.norm(tie.whiten[:, :3], 2) for tie in node.visit.ties.values())
        return bool(left_out * precision > _BEND)

    def _relinearise(self, from_estimate: bool = True) -> None:
        """Gauss-Newton over the whole flight. A flaw beyond its σ is given room, and named."""
        for number in range(_MOST_PASSES):
            if number or from_estimate:
                self._move_references()
            gravity = self._gravity_prior()
            self._restart(self._prior_with(gravity))
            for before, node in self._segments():
                nis, dof = self._advance(before, node)
            if gravity and gravity.centre:
                self._centre_on(*gravity.centre)
            loosened = not (dof == 0 or passes(nis, dof)) and self._loosen_gap()
            if not (loosened or self._is_bent() or self._widen()):
                break
        else:
            self._widen()
        self._linearised = len(self._nodes)

    def _restart(self, prior: Gaussian) -> None:
        self._filter = Smoother(prior.mean.minus(self._start), prior.covariance)
        self._filter.mark(self._own)

    def _move_references(self) -> None:
        """To the smoothed estimate. The filter's errors then count from the wrong place."""
        first, *errors = self._filter.smoothed()
        self._start = self._start.plus(first)
        for node, error in zip(self._nodes, errors, strict=True):
            node.view = node.view.plus(error[-6:])
            if node.is_keyframe:
                self._views[node.slot] = node.view
            node.state = node.state.plus(error).replace(anchor=self._views[node.visit.anchor])

    def _gravity_prior(self) -> GravityPrior | None:
        """From the map's largest piece, if that can be a body that the flight began outside."""
        pieces = np.array(self._keyframes.pieces)
        chosen = pieces == np.bincount(pieces).argmax()
        if chosen.sum() < _SHAPE_KEYFRAMES:
            return None
        points = self._keyframes.probes(self._views, 6, chosen)
        if np.median(np.linalg.norm(points, axis=1)) > self._dynamics.reference_m:
            return None
        sigma_m = math.sqrt(self._filter.covariance.diagonal()[self._rows(0)[:3]].max(initial=0))
        return GravityPrior.of_map(points, sigma_m, self._dynamics.reference_m, self._settings)

    def _prior_with(self, gravity: GravityPrior | None) -> Gaussian:
        prior = about_pole(self._prior, self._start["target_rate"])
        mean, covariance = prior.mean, prior.covariance.copy()
        if gravity:
            rows, self._dynamics.omitted = mean.at["harmonics"], gravity.omitted
            covariance[rows] = covariance[:, rows] = 0.0  # A map begun anew inherits correlations.
            mean, covariance[rows, rows] = mean.replace(harmonics=gravity.mean), gravity.covariance
        return Gaussian(mean, covariance + np.diag(self._widened))

    def _centre_on(self, centre: Array, covariance: Array) -> None:
        """The shape's centre of mass, which moves with the keyframes, is the origin."""
        count, whiten = len(self._views), whitener(covariance)
        columns = np.concatenate([self._rows(i)[:3] for i in range(count)])
        matrix = np.tile(whiten / count, count)
        self._filter.update(columns, matrix, -whiten @ centre, robust_weight, tested=False)

    def _outlier(self) -> tuple[str, float] | None:
        """The block of the start that is surely beyond its σ, if any, and by how much."""
        errors, tests = self._filter.start_errors()
        for name in _UNTESTED:
            tests[self._start.at[name]] = 0.0
        if passes(tests[worst := int(tests.argmax())], 1):
            return None
        return next(name for name, at in self._start.at.items() if worst < at.stop), errors[worst]

    def _widen(self) -> bool:
        if (outlier := self._outlier()) and not self._loosen_gap():
            self._counts[f"beyond its σ: {outlier[0]}"] += 1
            self._widened[self._start.at[outlier[0]]] += outlier[1] ** 2
        return bool(outlier)

    def _loosen_gap(self) -> bool:
        """Lay a contradiction to the longest gap in the matches that is still in doubt.

        The spacecraft may then have come out of that anywhere.
        """
        if not self._gaps:
            return False
        gap = max(self._gaps, key=lambda node: node.leg.stamps[-1] - node.began)
        self._gaps.remove(gap)
        shift = max(self._dynamics.reference_m, math.hypot(*gap.state["position"]))
        span_s = (gap.leg.stamps[-1] - gap.began) / NANOSECONDS
        gap.steps.append(Inflation.of(gap.state, position=shift**2, velocity=(shift / span_s) ** 2))
        self._counts["moved unsensed in a gap"] += 1
        return True
