"""A scan match as a measurement: of one view's pose in another, and of the LIDAR's calibration.

A *view* is a frame at a scan's centre, with the LIDAR's axes, placed in `target`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.smoother import whitener
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Placement, Pose, UncertainPose
from proxnav.navigation.slam.state import SHARED
from proxnav.registration.lidar_model import SLOPES
from proxnav.registration.refinement import Fit
from proxnav.registration.scan import Scan

_FIRM_RELIEF = 0.3
"""With less along some motion, a match can settle far from the truth and fit as well."""
_SLIDES = 10.0
"""See `sliding_covariance`: about so many matches to one keyframe share a slide."""


class Viewpoint(NamedTuple):
    """What leads from the spacecraft to a scan's view."""

    body_from_lidar: Pose
    centre: Array
    time_s: float
    """From the estimator's start."""

    def view(self, state: State) -> tuple[Placement, Array]:
        """By the state, and its Jacobian."""
        turn = state["lidar.misalignment"] + state["alignment_drift"] * self.time_s
        body_from_lidar = self.body_from_lidar.rotation @ so3.exp(turn)
        arm = body_from_lidar @ self.centre + self.body_from_lidar.translation
        target_from_world = state["target_attitude"].T
        attitude = target_from_world @ state["attitude"]
        centre = target_from_world @ state["position"] + attitude @ arm
        view = Placement(attitude @ body_from_lidar, centre)

        at, slopes, aligning = state.at, np.zeros((6, state.size)), so3.right_jacobian(turn)
        aligning = np.vstack([-view.rotation @ so3.hat(self.centre) @ aligning, aligning])
        slopes[:3, at["position"]] = target_from_world
        slopes[:3, at["attitude"]] = -attitude @ so3.hat(arm)
        slopes[3:, at["attitude"]] = body_from_lidar.T
        slopes[:3, at["target_attitude"]] = so3.hat(centre)
        slopes[3:, at["target_attitude"]] = -view.rotation.T
        slopes[:, at["lidar.misalignment"]] = aligning
        slopes[:, at["alignment_drift"]] = self.time_s * aligning
        return view, slopes


@dataclass(frozen=True, eq=False)
class Tie:
    """A trusted match: a scan's view in a keyframe's."""

    measured: UncertainPose
    whiten: Array
    """A row for each direction that the ground constrains, in units of its σ."""
    slopes: Array
    """How `measured` moves with the blocks `SHARED`."""
    assumed: Array
    """The values of those that it was made with."""
    overlap: float
    roughness: float
    """The typical height of one surface over the other, as a share of the point spacing."""
    firm: bool
    """Whether the ground's relief leaves no doubt of it."""

    @classmethod
    def of(
        cls,
        pose: Pose,
        fit: Fit,
        scan: Scan,
        assumed: Array,
        noise_scale: float,
        guess: Array,
        times_s: tuple[float, float],
    ) -> "Tie":
        """`guess` is from `sliding_covariance`, and the times are those of the two scans."""
        fixed, coordinates = fit.constrained, np.linalg.inv(fit.directions)
        free = fit.directions[:, ~fixed] @ coordinates[~fixed]
        sliding = (free @ guess @ free.T).diagonal() @ np.repeat([1.0, scan.radius**2], 3)
        scale = noise_scale * math.sqrt(1 + sliding / scan.spacing**2)
        whiten = whitener(fit.scatter) @ coordinates[fixed] / scale
        slopes = fit.calibration_slopes.copy()
        slopes[:, -1] = slopes[:, 0] * times_s[0] + slopes[:, -1] * (times_s[1] - times_s[0])
        return cls(
            UncertainPose(pose, scale**2 * fit.covariance(scan.radius)),
            whiten,
            slopes,
            np.append(assumed, np.zeros(SLOPES - len(assumed))),
            fit.overlap,
            fit.residual / scan.spacing,
            bool(fit.relief.min() > _FIRM_RELIEF),
        )

    @property
    def whole(self) -> bool:
        """Whether it constrains every direction."""
        return len(self.whiten) == 6

    @property
    def scan_share(self) -> float:
        """Of its variance, what the noise of one whole scan gives: half, less for more points."""
        return self.overlap / 2

    def linearised(self, state: State, keyframe: Placement, view: Placement) -> tuple[Array, ...]:
        """In its own σ: the innovation, and its slopes by `shared_columns` and by the two views."""
        expected = keyframe.inverse() @ view
        error = (self.measured.mean.inverse() @ expected).log()
        bracket = np.zeros((6, 6))
        bracket[:3, :3] = bracket[3:, 3:] = so3.hat(error[3:])
        bracket[:3, 3:] = so3.hat(error[:3])
        whiten = self.whiten + self.whiten @ (bracket / 2 + bracket @ bracket / 12)
        values = np.concatenate([state[name] for name in SHARED])
        return (
            self.whiten @ (self.slopes @ (values - self.assumed) - error),
            -self.whiten @ self.slopes,
            -whiten @ expected.inverse().adjoint() @ keyframe.own_axes(),
            whiten @ view.own_axes(),
        )


@dataclass(frozen=True, eq=False)
class Sighting:
    """A tie to the anchor, as a measurement of the state."""

    tie: Tie
    viewpoint: Viewpoint

    def __call__(self, state: State) -> Measurement:
        view, slopes = self.viewpoint.view(state)
        innovation, shared, by_anchor, by_view = self.tie.linearised(state, state["anchor"], view)
        jacobian = by_view @ slopes
        jacobian[:, shared_columns(state)], jacobian[:, state.at["anchor"]] = shared, by_anchor
        return Measurement(innovation, jacobian, np.eye(len(innovation)))


def shared_columns(state: State) -> slice:
    """Of the errors that all matches share."""
    return slice(state.at[SHARED[0]].start, state.at[SHARED[-1]].stop)


def view_in(belief: Gaussian, viewpoint: Viewpoint) -> UncertainPose:
    """What the EKF expects of a view in the anchor."""
    view, slopes = _from_anchor(belief.mean, viewpoint)
    return UncertainPose(belief.mean["anchor"].inverse() @ view, belief.project(slopes))


def sliding_covariance(belief: Gaussian, viewpoint: Viewpoint) -> Array:
    """How far off a match's guess may be, with the part that lasts counted many times.

    Noise tilts each constrained direction towards the free ones, by about one σ for each point
    spacing of sliding. Were that not allowed for, matches would seem to bear out their own guesses.
    """
    slopes = _from_anchor(belief.mean, viewpoint)[1]
    whole, slopes[:, belief.mean.at["attitude"]] = belief.project(slopes), 0.0
    return whole + _SLIDES * belief.project(slopes)


def _from_anchor(state: State, viewpoint: Viewpoint) -> tuple[Placement, Array]:
    """A view, and the Jacobian of its pose in the anchor."""
    (view, slopes), anchor = viewpoint.view(state), state["anchor"]
    slopes = view.own_axes() @ slopes
    slopes[:, state.at["anchor"]] = -(view.inverse() @ anchor).adjoint() @ anchor.own_axes()
    return view, slopes
