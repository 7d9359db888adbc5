"""The dynamic motion filter (Schumacher 2006): a multiplicative EKF on measured poses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.linearisation import tangent
from proxnav.filters.widening import evidence, widened
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.navigation.fdir.gating import passes
from proxnav.navigation.tumbling.model import UNKNOWN_SIGMA_M, Motion, MotionSettings
from proxnav.navigation.tumbling.refit import adjust, refit
from proxnav.navigation.tumbling.sighting import Sighting
from proxnav.onboard.prior import Prior
from proxnav.registration.growing_model import Cost
from proxnav.settings import Positive

_REFITS = 16, 32, 64, 128, 256, 512
_LINEAR_TURN_RAD = 0.15
_LOST_RAD = 2 * math.pi
"""A prediction less sure than this says nothing, and its linearisation would do harm."""
_WINS = 5
"""Refused poses in a row that must agree with each other, for the filter to be the one at fault."""
_WIDE = {"inertia": 0.1, "damping": 1e-4}
"""The σ that a block may have if the model is wrong."""
_WRONG_MODEL, _TEST_EVERY = 10.0, 4
"""The log of the Bayes factor for that. A right model reaches it once in e¹⁰ runs."""


class MotionFilterSettings(MotionSettings):
    """The dynamic motion filter."""

    start: Literal["guess", "measurements"] = "guess"
    """`measurements`: use no prior state, and start at the first pose, at rest within the σ."""
    mass_centre_sigma_m: Positive = 0.1
    """Of the mass centre's offset, which starts from zero."""

    def restated(self, prior: Prior) -> Prior:
        if self.start == "measurements":
            prior = prior.with_block("target_attitude", np.eye(3))
            for name in ("target_rate", "position", "velocity"):
                prior = prior.with_block(name, np.zeros(3))
        prior = super().restated(prior)
        return prior.with_block("mass_centre", np.zeros(3), self.mass_centre_sigma_m**2)


@dataclass(frozen=True, eq=False)
class Track:
    """All that the filter holds at one time."""

    time_s: float
    belief: Gaussian
    used: int = 0
    """How many poses it rests on."""
    nis: float = 0.0
    """Of the last pose. NaN just after a restart."""
    dof: int = 6
    accepted: bool = True
    """Whether the last pose was used."""
    rival: "Track | None" = None
    """A second filter, on the poses that this one has refused since it last used one."""
    first_poses: tuple[tuple[float, Sighting], ...] | None = ()
    """The first poses that it used, with their times, while they may be solved again."""
    wrong: frozenset[str] = frozenset()
    """The blocks that the poses have shown to be further off than the prior allows."""


class MotionFilter:
    """Pure functions from one track to the next, so that they can be run again for late data.

    A sighting is the target's geometry frame, from the chaser's origin in the axes of `world`.
    """

    def __init__(
        self, motion: Motion, settings: MotionFilterSettings, calibration: Sequence[str] = ()
    ) -> None:
        """`calibration` names the blocks of the prior that the sightings depend on."""
        self.motion, self._settings = motion, settings
        self._blocks = "mass_centre", *calibration
        self._prior = motion.prior(*self._blocks, vague=True, probing=True)
        self._still = self._prior.mean.replace(rate=np.zeros(3), velocity=np.zeros(3))

    def start(self) -> Track:
        if self._settings.start == "guess":
            return Track(self.motion.start_s, self.motion.prior(*self._blocks, probing=True))
        nowhere = self._still.replace(attitude=np.eye(3), position=np.zeros(3))
        unknown = Gaussian(nowhere, self._prior.covariance)
        unknown = unknown.inflated(attitude=math.pi**2, position=UNKNOWN_SIGMA_M**2)
        return Track(self.motion.start_s, unknown)

    def belief_at(self, track: Track, time_s: float) -> Gaussian:
        """The prediction for any time, with its covariance."""
        if self._is_blind(track):
            return track.belief
        belief = self.motion.predict(track.belief, track.time_s, time_s, tangent)
        return _allow_for_curvature(belief, time_s - track.time_s)

    def advanced(self, track: Track, time_s: float) -> Track:
        """With no pose since. One that has had a single pose waits, to take its rate from two."""
        if track.used < 2 or time_s <= track.time_s:
            return track
        return replace(track, time_s=time_s, belief=self.belief_at(track, time_s))

    def update(
        self, track: Track, time_s: float, sighting: Sighting, guarded: bool = False
    ) -> Track:
        """If `guarded`, refused poses are the sensor's fault, and their rival cannot win."""
        if self._is_blind(track):
            return self.restart(time_s, sighting)
        if math.isnan(track.nis) and time_s > track.time_s:
            track = _with_rate(track, time_s, sighting.pose)
        belief = self.belief_at(track, time_s)
        if not belief.marginal("attitude").trace() < _LOST_RAD**2 and not sighting.unoriented:
            return self.restart(time_s, sighting)
        if sighting.unoriented:
            sighting = sighting.turned_to(belief.mean["attitude"])
        measurement = _measurement(belief, sighting)
        nis, dof = belief.nis(measurement), sighting.dof
        track = replace(track, dof=dof)
        if passes(nis, dof):
            used = replace(track, used=track.used + 1, nis=nis, accepted=True, rival=None)
            used = replace(used, time_s=time_s, belief=belief.update(measurement))
            return self._model_tested(self._refitted(used, sighting))
        rival = (
            self.update(replace(track.rival, rival=None), time_s, sighting) if track.rival else None
        )
        if rival is None or not rival.accepted:
            rival = self.restart(time_s, sighting)
        if rival.used > min(track.used, _WINS - 1) and not guarded:
            return replace(rival, nis=nis, dof=dof, accepted=False)
        return replace(track, time_s=time_s, belief=belief, nis=nis, accepted=False, rival=rival)

    def restart(self, time_s: float, sighting: Sighting) -> Track:
        """From one pose alone."""
        pose = sighting.pose
        mean = self._still.replace(attitude=pose.rotation, position=-pose.translation)
        wide = Gaussian(mean, self._prior.covariance).inflated(
            attitude=1.0, position=pose.translation @ pose.translation
        )
        return Track(time_s, wide.update(_measurement(wide, sighting)), used=1, nis=math.nan)

    def adjusted(
        self, track: Track, poses: Sequence[tuple[float, Sighting]], cost: Cost, sigmas: Array
    ) -> tuple[Track, Array]:
        """From these poses alone, by `adjust`. The last is of the track's time."""
        belief, changes = adjust(self.motion, self._prior, track.belief, poses, cost, sigmas)
        return replace(track, belief=belief, first_poses=None), changes

    def _model_tested(self, track: Track) -> Track:
        """Poses that drift off as another inertia or a damping would have it are not at fault."""
        if track.used % _TEST_EVERY or self._settings.estimate_inertia:
            return track
        for name in (name for name in _WIDE if name not in track.wrong):
            narrow = self.motion.spread_of(name)
            wide = narrow + _WIDE[name] ** 2 * np.eye(len(narrow))
            if evidence(track.belief, name, narrow, wide) > _WRONG_MODEL:
                belief = widened(track.belief, name, narrow, wide)
                return replace(track, belief=belief, wrong=track.wrong | {name})
        return track

    def _refitted(self, track: Track, sighting: Sighting) -> Track:
        """The first poses are solved again each time that their number has doubled."""
        wanted = self._settings.estimate_inertia and not self.motion.thrust
        if track.first_poses is None or not wanted or track.used > _REFITS[-1]:
            return replace(track, first_poses=None)
        poses = (*track.first_poses, (track.time_s, sighting))
        if track.used in _REFITS:
            track = replace(track, belief=refit(self.motion, self._prior, track.belief, poses))
        return replace(track, first_poses=poses)

    def _is_blind(self, track: Track) -> bool:
        return not track.used and self._settings.start == "measurements"


def _with_rate(track: Track, time_s: float, second: Pose) -> Track:
    """After one pose, the wide prior on the rate is centred on what a second one implies.

    Between sparse poses it is narrowed too, to a spread that a linear step can carry.
    """
    state, dt = track.belief.mean, time_s - track.time_s
    rate = so3.minus(second.rotation, state["attitude"]) / dt
    if rate @ rate > 9 * track.belief.marginal("rate").trace():
        return track
    covariance, at = track.belief.covariance.copy(), state.at["rate"]
    covariance[at, at] = covariance[at, at].clip(max=(_LINEAR_TURN_RAD / dt) ** 2)
    return replace(track, belief=Gaussian(state.replace(rate=rate), covariance))


def _measurement(belief: Gaussian, sighting: Sighting) -> Measurement:
    """The attitude's error times the offset's is no small term beside a precise pose.

    Left in, it passes for knowledge of the offset along the spin axis, which nothing reveals. So
    the model is linearised again where the attitude is known best, and what remains is noise.
    """
    measurement, variance = sighting.measurement(belief.mean), belief.marginal("attitude").trace()
    if variance > sighting.attitude_variance:
        measurement = belief.relinearised(sighting.measurement, belief.corrected_mean(measurement))
    product = min(variance, sighting.attitude_variance) * belief.marginal("mass_centre").trace()
    shifts = sighting.rows[:, :3]
    return replace(measurement, noise=measurement.noise + product * shifts @ shifts.T)


def _allow_for_curvature(belief: Gaussian, dt: float) -> Gaussian:
    """Euler's equations are quadratic, so the tangent leaves out the square of the errors."""
    rate, rate_variance = belief.mean["rate"], belief.marginal("rate").trace()
    left_out = rate_variance
    if "inertia" in belief.mean.at:
        inertia_variance, speed = belief.marginal("inertia").trace(), math.hypot(*rate)
        left_out += speed * math.sqrt(rate_variance * inertia_variance)
        left_out += speed**2 * inertia_variance
    return belief.inflated(rate=(left_out * dt / 3) ** 2, attitude=(left_out * dt**2 / 6) ** 2)
