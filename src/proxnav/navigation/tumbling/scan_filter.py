"""The motion filter on fits of a model to scans, with the LIDAR's flaws and the model's errors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.navigation.attitude.history import OwnAttitude
from proxnav.navigation.tumbling import thrust
from proxnav.navigation.tumbling.model import Motion, SlowError
from proxnav.navigation.tumbling.motion_filter import MotionFilter, MotionFilterSettings, Track
from proxnav.navigation.tumbling.sighting import Sighting, expected_sighting
from proxnav.onboard.model import OnboardModel
from proxnav.registration.growing_model import DRIFT, Cost, Keyframe, SurfaceFit
from proxnav.registration.model_fit import CALIBRATION, Calibration, ModelFit

SCALE, _WANDER, _MISALIGNMENT = "scale", "model_error", "lidar.misalignment"
_BLOCKS = (SCALE, *(f"lidar.{name}" for name in CALIBRATION[1:]))
_VIEW_RAD, _LONGEST_S = 1.0, 1000.0
"""The model's errors move the fit in a new way once the view has turned so far, or in this time."""
_SLOWEST_S = 10.0
"""An error of the model passes for a rate, if it comes into view in about this time."""
_LEAST_MISMATCH = 0.003
"""Of the radius. A model that fits better than this cannot be what moves the poses."""
_UNSEEN = 1e-5
"""Of a rough pose's information: a scan that has less does not show that motion."""
Fit: TypeAlias = ModelFit | SurfaceFit


class Guess(NamedTuple):
    """`lidar_from_target` as predicted, its covariance, and the calibration."""

    pose: Pose
    spread: Array
    calibration: Calibration


def slow_errors(onboard: OnboardModel, scale_sigma: float) -> dict[str, SlowError]:
    fitted = bool(scale_sigma) + sum(onboard.prior.covariance(n).any() for n in _BLOCKS[1:])
    return {
        SCALE: SlowError(np.array([scale_sigma])),
        _WANDER: SlowError(np.ones(6 + fitted), _LONGEST_S),
    }


class ScanFilter:
    """Holds the track, which it advances as time passes."""

    def __init__(
        self, motion: Motion, settings: MotionFilterSettings, onboard: OnboardModel
    ) -> None:
        thrusts = "imu" in onboard.sensors and onboard.max_acceleration
        blocks = (_MISALIGNMENT, *_BLOCKS[1:], *(thrust.BLOCKS if thrusts else ()))
        self._filter = MotionFilter(motion, settings, blocks)
        self.track = self._filter.start()
        self.first_calibration = calibration_of(self.track.belief)
        self._last: tuple[float, Array] | None = None
        """The time of the last fit, and the LIDAR's place in `target` then."""
        self._own_error: Array = np.eye(3)
        """While the star tracker is blind: the MEKF's error in `world`, as the target shows it."""
        self.mismatch = 0.0
        """The σ of errors of the model that move a whole fit, and so leave no residual."""

    def belief_at(self, time_s: float) -> Gaussian:
        return self._filter.belief_at(self.track, time_s)

    def advance(self, time_s: float) -> None:
        """No scan from before this time will come."""
        self.track = self._filter.advanced(self.track, time_s)

    def guess(self, time_s: float, own: OwnAttitude, body_from_lidar: Pose) -> Guess:
        belief = self.belief_at(time_s)
        pose, jacobian = expected_sighting(belief.mean)
        pose = (Pose(self._own_error @ own.rotation) @ body_from_lidar).inverse() @ pose
        if _MISALIGNMENT in belief.mean.at:
            pose = Pose(so3.exp(-belief.mean[_MISALIGNMENT])) @ pose
            jacobian[:, belief.mean.at[_MISALIGNMENT]] = -pose.inverse().adjoint()[:, 3:]
        return Guess(pose, belief.project(jacobian), calibration_of(belief))

    def adjust(self, keyframes: Sequence[Keyframe], cost: Cost, sigmas: Array) -> list[Pose]:
        """Solve the motion anew with the keyframes' poses, which it returns.

        The last is of the track's time. Each may stray from the motion by `sigmas`.
        """
        rows, poses = np.eye(6), []
        for each in keyframes:
            sighting = Sighting(each.pose, rows, np.zeros(6), rows, _by_bias(each.pose, rows))
            poses.append((each.time_s, sighting.mounted(each.lidar, _MISALIGNMENT)))
        self.track, changes = self._filter.adjusted(self.track, poses, cost, sigmas)
        return [each.pose.plus(change) for each, change in zip(keyframes, changes, strict=True)]

    def take(
        self, time_s: float, fit: Fit, own: OwnAttitude, body_from_lidar: Pose, guarded: bool
    ) -> None:
        sighting = self._sighting(fit, own, body_from_lidar)
        self._fade(time_s, fit.pose)
        self.track = self._filter.update(self.track, time_s, sighting, guarded)
        self._own_error = np.eye(3)
        if sighting.unoriented:
            self._own_error = self.track.belief.mean["attitude"] @ sighting.pose.rotation.T

    def retake(
        self, time_s: float, fit: ModelFit, own: OwnAttitude, mounting: Pose, loosened: bool = False
    ) -> bool:
        """Whether the fit is used. Otherwise nothing changes.

        If `loosened`, the model is taken to be as far off as the fit's residuals allow.
        """
        track, mismatch = self.track, self.mismatch
        if loosened:
            if fit.mismatch < _LEAST_MISMATCH * fit.radius:
                return False
            self.mismatch = max(fit.mismatch, min(2 * mismatch, 3 * fit.mismatch))
            track = self._loosened(track, fit)
        track = self._filter.update(track, time_s, self._sighting(fit, own, mounting), True)
        if track.accepted:
            self.track = track
        else:
            self.mismatch = mismatch
        return track.accepted

    def restart(self, time_s: float, fit: Fit, own: OwnAttitude, body_from_lidar: Pose) -> None:
        self.track = self._filter.restart(time_s, self._sighting(fit, own, body_from_lidar))
        self._last, self._own_error = None, np.eye(3)

    def centre_frame(self) -> Array:
        """Move the origin of `target` to the mass centre. Returns where that was."""
        belief = self.track.belief
        centred = Gaussian(belief.mean.replace(mass_centre=np.zeros(3)), belief.covariance)
        self.track = replace(self.track, belief=centred)
        return belief.mean["mass_centre"]

    def _loosened(self, track: Track, fit: ModelFit) -> Track:
        """What the poses have told is in doubt by as much as the model is."""
        angle, belief = self.mismatch / fit.radius, track.belief
        spreads = dict.fromkeys(("position", "mass_centre"), self.mismatch**2)
        spreads |= {"attitude": angle**2, "rate": (angle / _SLOWEST_S) ** 2, _WANDER: 1.0}
        spreads |= {"velocity": (self.mismatch / _SLOWEST_S) ** 2}
        spreads |= {SCALE: angle**2} if SCALE in belief.mean.at else {}
        return replace(track, belief=belief.inflated(**spreads), rival=None)

    def _sighting(self, fit: Fit, own: OwnAttitude, body_from_lidar: Pose) -> Sighting:
        sighting = self._on_mesh(fit) if isinstance(fit, ModelFit) else self._on_growing(fit)
        return sighting.mounted(body_from_lidar, _MISALIGNMENT).oriented(own)

    def _on_growing(self, fit: SurfaceFit) -> Sighting:
        """A model that is still growing drifts with the poses, by more than a fit can tell."""
        strengths, ways = np.linalg.eigh(fit.cost.hessian * np.outer(fit.rough, fit.rough))
        roots = np.sqrt(strengths.clip(min=_UNSEEN))
        rows, residual = (ways * roots).T / fit.rough, -fit.cost.gradient * fit.rough @ ways / roots
        drift = DRIFT * rows * fit.rough @ np.eye(6, len(self.track.belief.mean[_WANDER]))
        slopes = {_WANDER: drift} | _by_bias(fit.pose, rows)
        dof = max(int(np.count_nonzero(strengths > _UNSEEN)), 1)
        return Sighting(fit.pose, rows, residual, np.diag(1 + roots**2), slopes, dof)

    def _on_mesh(self, fit: ModelFit) -> Sighting:
        free = np.flatnonzero(self.first_calibration.covariance.diagonal())
        slopes = {_BLOCKS[index]: fit.rows[:, 6 + n, None] for n, index in enumerate(free)}
        residual = fit.residual + fit.rows[:, 6:] @ fit.values[free]
        slopes[_WANDER] = fit.shared
        if self.mismatch:
            slopes[_WANDER] = fit.shared + fit.rows * self.mismatch / fit.lengths
        return Sighting(fit.pose, fit.rows[:, :6], residual, fit.noise, slopes, fit.dof)

    def _fade(self, time_s: float, pose: Pose) -> None:
        errors, place = self._filter.motion.errors, pose.inverse().translation
        if self._last and time_s > self._last[0]:
            turn_rate = (
                math.dist(place, self._last[1]) / math.hypot(*place) / (time_s - self._last[0])
            )
            lasts_s = 1 / (turn_rate / _VIEW_RAD + 1 / _LONGEST_S)
            errors[_WANDER] = errors[_WANDER]._replace(lasts_s=lasts_s)
        self._last = time_s, place


def calibration_of(belief: Gaussian) -> Calibration:
    mean, covariance = np.zeros(len(_BLOCKS)), np.zeros((len(_BLOCKS),) * 2)
    if held := [index for index, name in enumerate(_BLOCKS) if name in belief.mean.at]:
        own = belief.only(*(_BLOCKS[index] for index in held))
        mean[held] = np.concatenate(list(own.mean.blocks().values()))
        covariance[np.ix_(held, held)] = own.covariance
    return Calibration(mean, covariance)


def _by_bias(pose: Pose, rows: Array) -> dict[str, Array]:
    """A range bias that no fit has allowed for moves the whole target along the line of sight."""
    away = pose.translation @ pose.rotation / math.hypot(*pose.translation)
    return {"lidar.range_bias": rows[:, :3] @ away[:, None]}
