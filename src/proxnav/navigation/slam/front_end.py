"""The SLAM front end: what is done with each scan (Nakath et al. 2019, algorithms 1 and 2)."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.state import State
from proxnav.geometry.pose import Placement, Pose
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import NANOSECONDS
from proxnav.navigation.estimator import Estimator
from proxnav.navigation.fdir.gating import PATIENCE, Gate, Verdict
from proxnav.navigation.slam import relocalisation
from proxnav.navigation.slam.back_end import BackEnd, Visit
from proxnav.navigation.slam.ekf import Ekf
from proxnav.navigation.slam.keyframes import Keyframes
from proxnav.navigation.slam.matches import Sighting, Tie, Viewpoint, sliding_covariance, view_in
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.navigation.slam.state import LIDAR
from proxnav.onboard.model import OnboardModel
from proxnav.registration.lidar_model import LidarModel
from proxnav.registration.matching import align
from proxnav.registration.scan import Scan

# Distances between views, in keyframe spacings.
_LEAVE, _REUSE, _REACH = 1.0, 0.85, 3.3
_SPARSE = 0.2
"""From one scan to the next."""
_TIES = 3
_LEAST_OVERLAP = 0.4
_SAME_PLACE = 2.0
"""In point spacings. False matches lie further than this from true ones."""
_NOISY, _SMOOTH = 10.0, 0.005
"""A match that is so many times rougher than the last, or than smooth ground, shows a fault."""
_MOST_UNMATCHED, _MOST_DIVERGENCES = 5, 2
_FRUITLESS = 16
"""After so many scans that match nothing, only one in so many becomes a keyframe."""
_HELD_WITHOUT_FEEDBACK = ("velocity", "gravity_error", "imu.accel_bias", "gm")


@dataclass(eq=False)
class Frame:
    """A scan, and what has been found of it."""

    stamp: int
    scan: Scan
    viewpoint: Viewpoint
    gate: Gate
    attitude: Array | None = None
    """The spacecraft's, if the MEKF knows it better than the EKF. It serves for guesses only."""
    distances: Array = field(default_factory=lambda: np.empty(0))
    """From its view to each keyframe's."""
    leaving: bool = False
    thorough: bool = False
    """Whether its matches will go to the back end, and so are worth every point."""
    sparse: bool = False
    """Whether it is one of so few between keyframes that it is worth every point too."""
    problem: str = ""
    """Why the last match that was tried failed."""
    nis: float | None = None
    """Of the match to the current keyframe. Infinite if that failed though the views overlap."""
    dof: int = 6
    verdict: Verdict = Verdict.REJECT
    tracked: Tie | None = None
    """That match, if it was used."""

    def tell(self, estimator: Estimator) -> None:
        """Its FDIR, how the match to the current keyframe went."""
        if self.nis == math.inf:
            estimator.note("lidar", self.nis, 6, False)
        elif self.nis is not None:
            estimator.note_verdict("lidar", self.nis, self.dof, self.verdict)

    def expected(self, belief: Gaussian) -> Placement:
        """Its view. A match that has been used has taught the EKF more than the MEKF knows."""
        if self.attitude is None or self.tracked:
            return self.viewpoint.view(belief.mean)[0]
        return self.viewpoint.view(belief.mean.replace(attitude=self.attitude))[0]


class FrontEnd:
    """Tracks against the current keyframe, and on leaving it returns to an old one or adds one."""

    def __init__(
        self,
        settings: SlamSettings,
        onboard: OnboardModel,
        keyframes: Keyframes,
        back_end: BackEnd,
        counts: Counter[str],
        start: State,
        unmodelled: float = 0.0,
    ) -> None:
        """`unmodelled` is as in a `LidarModel`."""
        self._unmodelled = unmodelled
        self._settings, self._noise_scale, self._counts = settings, onboard.noise_scale, counts
        self._keyframes, self._back_end = keyframes, back_end
        self._corner = onboard.sensor("lidar", LidarSettings).pinhole.corner
        self.lidar = self._calibration(start)
        """What scans are corrected by. It changes only at a node."""
        self.revision = 0
        """Goes up whenever the back end has moved the keyframes."""
        self._current = self._scans = self._since_node = 0
        self._failures = self._unmatched = self._divergences = 0
        self._matched_s, self._last_roughness, self._distance = 0.0, math.inf, 0.0

    @property
    def is_wrong(self) -> bool:
        """Whether scans never match, or keep contradicting the dynamics."""
        return self._unmatched > _MOST_UNMATCHED or self._divergences > _MOST_DIVERGENCES

    def track(self, ekf: Ekf, frame: Frame) -> Ekf:
        """Correct the EKF by a match to the current keyframe, if that passes the gate."""
        self._scans, self._since_node = self._scans + 1, self._since_node + 1
        if not len(self._keyframes):
            return ekf
        self._place(ekf.belief, frame)
        self._failures, self._unmatched = self._failures + 1, self._unmatched + 1
        if (tie := self._tracking_match(ekf.belief, frame)) is None:
            return ekf

        self._unmatched = 0
        measurement = _measurement(ekf, tie, frame)
        frame.nis, frame.dof = ekf.linearised.nis(measurement), len(tie.whiten)
        frame.verdict = frame.gate.verdict(frame.nis, frame.dof)
        if frame.verdict is Verdict.DIVERGED and not tie.firm:
            frame.verdict = Verdict.REJECT
        if frame.verdict is Verdict.REJECT:
            return ekf
        if frame.verdict is Verdict.DIVERGED:
            ekf = self._given_way(ekf, frame, tie, frame.nis)

        frame.tracked, self._failures, self._matched_s = tie, 0, frame.viewpoint.time_s
        self._last_roughness = max(tie.roughness, _SMOOTH)
        sighting = Sighting(tie, frame.viewpoint)
        if self._settings.smooths and tie.whole:  # The anchor holds the keyframe's noise already.
            shared = tie.scan_share * np.eye(6)
            measurement = replace(measurement, noise=measurement.noise - shared)
        held = () if self._settings.scan_feedback else _HELD_WITHOUT_FEEDBACK
        # With the spin far off, one linearisation takes its own error for knowledge of the pole.
        for _ in range(2 * (self._settings.estimate_target and not self._settings.smooths)):
            measurement = ekf.belief.relinearised(
                sighting, ekf.belief.update(measurement, held).mean
            )
        return ekf.update(sighting, measurement, held)

    def map(self, ekf: Ekf, frame: Frame) -> Ekf:
        """Hand a tracked scan to the back end, if it is time to, with its matches to others."""
        if not len(self._keyframes):
            self._matched_s = frame.viewpoint.time_s
            return self._add_node(ekf, frame, {}, 0)
        moves_on = self._needs_keyframe(frame)
        wanted = frame.tracked and (frame.thorough or frame.verdict is Verdict.DIVERGED)
        if not (moves_on or wanted):
            return ekf
        ties, anchor = {self._current: frame.tracked} if frame.tracked else {}, self._current
        if moves_on:
            anchor = self._next_anchor(ekf.belief, frame, ties)
        if self._settings.loop_closing:
            ties |= self._relocalised(ekf.belief, frame, ties)
        return self._add_node(ekf, frame, ties, anchor)

    def _place(self, belief: Gaussian, frame: Frame) -> None:
        """Where the scan lies among the keyframes, and so how much care it is worth."""
        view = frame.viewpoint.view(belief.mean)[0]
        frame.distances = self._keyframes.distances(frame.scan, view)
        before, self._distance = self._distance, frame.distances[self._current]
        frame.leaving, frame.sparse = (
            self._distance > _LEAVE,
            abs(self._distance - before) > _SPARSE,
        )
        frame.thorough = frame.leaving or self._back_end.is_due(self._scans, self._since_node)

    def _tracking_match(self, belief: Gaussian, frame: Frame) -> Tie | None:
        tie = self._match(belief, frame, self._current)
        if tie and not (frame.gate.guarded and tie.roughness > _NOISY * self._last_roughness):
            return tie
        problem = "far noisier than the last" if tie else frame.problem
        self._counts[f"scan not matched: {problem}"] += 1
        frame.nis = None if problem == "too little overlap" else math.inf
        return None

    def _given_way(self, ekf: Ekf, frame: Frame, tie: Tie, nis: float) -> Ekf:
        """Firm matches keep contradicting it, so something has moved the spacecraft unsensed."""
        miss = tie.measured.mean.minus(view_in(ekf.belief, frame.viewpoint).mean)
        shift, turn = np.sum(miss.reshape(2, 3) ** 2, axis=1)
        shift += turn * frame.viewpoint.centre @ frame.viewpoint.centre
        # No faster than made the whole shift since the last match, or it would compound.
        fastest = shift / (frame.viewpoint.time_s - self._matched_s) ** 2
        drift = min(ekf.belief.marginal("velocity").trace() * nis, fastest)
        self._divergences += 1
        return ekf.inflated(position=shift, attitude=turn, velocity=drift)

    def _needs_keyframe(self, frame: Frame) -> bool:
        if frame.tracked:
            return frame.leaving or frame.tracked.overlap <= _LEAST_OVERLAP
        if frame.gate.guarded and frame.nis is not None:
            return False  # The fault is the LIDAR's, so the scan may not join the map.
        if self._unmatched > _FRUITLESS:
            return self._since_node >= _FRUITLESS
        return bool(self._failures > PATIENCE or frame.distances[self._current] >= _REACH)

    def _next_anchor(self, belief: Gaussian, frame: Frame, ties: dict[int, Tie]) -> int:
        """An old keyframe with much the same view, so that the map need not grow; or a new one.

        It adds to `ties` the matches that it makes on the way.
        """
        order = np.argsort(frame.distances).tolist() if self._settings.loop_closing else []
        nearest = [old for old in order if old != self._current and frame.distances[old] < _REACH]
        for old in nearest[:_TIES]:
            if tie := self._revisit(belief, frame, old):
                ties[old] = tie
                if frame.distances[old] < _REUSE:
                    return int(old)
        return len(self._keyframes)

    def _revisit(self, belief: Gaussian, frame: Frame, old: int) -> Tie | None:
        """A match to an old keyframe, if it lies where it was expected or a neighbour agrees."""
        if (tie := self._match(belief, frame, old)) is None:
            return None
        as_expected = self._is_at(frame.expected(belief), frame, old, tie)
        if as_expected or self._neighbour_agrees(belief, frame, old, tie):
            return tie
        self._counts["loop refused"] += 1
        return None

    def _relocalised(self, belief: Gaussian, frame: Frame, ties: dict[int, Tie]) -> dict[int, Tie]:
        """A match to a piece of the map that is cut off, wherever the scan may lie on it."""
        keyframes, poses = self._keyframes, self._back_end.poses
        apart = ~np.isin(keyframes.pieces, [keyframes.pieces[old] for old in ties])
        if not apart.any() or (frame.tracked and not frame.tracked.firm):
            return {}
        view, slopes = frame.viewpoint.view(belief.mean)
        uncertainty = belief.project(view.rotation @ slopes[3:])
        mapped = keyframes.probes(poses, 1, apart)
        for guess in relocalisation.guesses(frame.scan, view.rotation, uncertainty, mapped):
            old = int(np.where(apart, keyframes.distances(frame.scan, guess), np.inf).argmin())
            tie = self._match(belief, frame, old, guess)
            if tie and self._neighbour_agrees(belief, frame, old, tie):
                self._counts["relocalised"] += 1
                return {old: tie}
        return {}

    def _neighbour_agrees(self, belief: Gaussian, frame: Frame, old: int, tie: Tie) -> bool:
        """Validate-nearest: a match to a neighbour of `old` puts the scan in the same place."""
        if not tie.firm:
            return False
        view = self._back_end.poses[old] @ tie.measured.mean
        distances = self._keyframes.distances(frame.scan, view)
        neighbours = sorted(self._keyframes.neighbours[old], key=lambda n: distances[n])
        witnesses = ((n, self._match(belief, frame, n, view)) for n in neighbours[:2])
        return not neighbours or any(w and self._is_at(view, frame, n, w) for n, w in witnesses)

    def _is_at(self, view: Pose, frame: Frame, old: int, tie: Tie) -> bool:
        miss = (self._back_end.poses[old] @ tie.measured.mean).minus(view)
        distance = math.hypot(*miss[:3], *frame.scan.radius * miss[3:])
        return distance < _SAME_PLACE * frame.scan.spacing

    def _match(
        self, belief: Gaussian, frame: Frame, old: int, view: Pose | None = None
    ) -> Tie | None:
        """From a guess of the scan's view; if there is none, from the EKF's."""
        keyframe, pose = self._keyframes.scan(old, self.lidar), self._back_end.poses[old]
        if old == self._current and not view:
            pose = belief.mean["anchor"]
        start = keyframe.sensor_from_centre @ pose.inverse() @ (view or frame.expected(belief))
        centred, fit, problem = align(
            frame.scan, keyframe, start, frame.thorough or frame.sparse, near=not view
        )
        if problem or not fit or not fit.constrained.any():
            frame.problem = problem or "no relief"
            return None
        guess = (
            np.zeros((6, 6))
            if fit.constrained.all()
            else sliding_covariance(belief, frame.viewpoint)
        )
        age_s = (frame.stamp - self._keyframes.stamps[old]) / NANOSECONDS
        times_s = frame.viewpoint.time_s - age_s, frame.viewpoint.time_s
        found = keyframe.sensor_from_centre.inverse() @ centred
        return Tie.of(found, fit, frame.scan, self.lidar.applied, self._noise_scale, guess, times_s)

    def _calibration(self, state: State) -> LidarModel:
        values = np.concatenate([state[name] for name in LIDAR])
        return LidarModel(self._corner, values, self._unmodelled)

    def _add_node(self, ekf: Ekf, frame: Frame, ties: dict[int, Tie], anchor: int) -> Ekf:
        keyframes, current = self._keyframes, self._current
        rejoins = bool(ties) and len({keyframes.pieces[old] for old in (current, *ties)}) > 1
        nearby = {current}
        for _ in range(2 * bool(frame.tracked)):
            nearby |= {far for near in nearby for far in keyframes.neighbours[near]}
        loops = frozenset(ties.keys() - nearby)
        if anchor == len(keyframes):
            keyframes.add(frame.stamp, frame.scan)
        for old in {current, *ties} - {anchor}:
            closes = old in loops or (old == current and anchor in loops)
            keyframes.join(
                old, anchor, ("loop" if closes else "match") if old in ties else "inertial"
            )
        keyframes.tie({anchor, *ties})

        visit = Visit(
            frame.viewpoint,
            ties,
            anchor,
            loops,
            tracked=bool(frame.tracked),
            rejoins=rejoins,
            is_whole=not any(keyframes.pieces),
            diverged=frame.verdict is Verdict.DIVERGED,
        )
        ekf = self._back_end.add(ekf, visit)
        keyframes.place(self._back_end.poses)
        if ((lidar := self._calibration(ekf.belief.mean)).values != self.lidar.values).any():
            self.lidar = lidar  # The keyframes' scans must then be made ready anew.
        self._current, self.revision = anchor, self.revision + 1
        self._failures = self._since_node = 0
        self._distance = frame.distances[anchor] if anchor < len(frame.distances) else 0.0
        return ekf


def _measurement(ekf: Ekf, tie: Tie, frame: Frame) -> Measurement:
    """While little is known, the products of the errors are noise too, until the smoother has
    linearised anew."""
    measurement, errors = ekf.measurement(Sighting(tie, frame.viewpoint)), ekf.linearised
    turn, shift = (errors.marginal(name).trace() for name in ("target_attitude", "position"))
    products = np.repeat([turn * shift / 9, turn**2], 3)
    return replace(measurement, noise=measurement.noise + tie.whiten * products @ tie.whiten.T)
