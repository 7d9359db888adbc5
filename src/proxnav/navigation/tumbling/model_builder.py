"""`tumbling_lidar` with no model: it builds one while it tracks, and hands it to the tracker."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.messages import Cloud, topics
from proxnav.navigation.attitude.history import OwnAttitude
from proxnav.navigation.attitude.mekf import UNKNOWN_VARIANCE
from proxnav.navigation.tumbling.hypotheses import Hypotheses
from proxnav.navigation.tumbling.lidar_estimator import LidarEstimator
from proxnav.navigation.tumbling.model import Motion
from proxnav.navigation.tumbling.scan_filter import ScanFilter, slow_errors
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.prior import tensor_of, terms_of
from proxnav.registration.growing_model import GrowingModel
from proxnav.registration.model_fit import Model, ModelFit
from proxnav.registration.model_scan import ModelScan
from proxnav.registration.model_search import ModelSearch, search_of

_LEAST_OVERLAP, _REFOUND = 0.5, 0.9
"""The agreement of a fit from the prediction, and of one from a search."""
_INERTIA_SIGMAS = 0.4, 0.03
"""As shares: of an inertia that starts as a sphere's, and of the one that is handed over."""
_CENTRE_SIGMA = 0.5
"""Of the first cloud's radius: how far the mass centre may be from that cloud's middle."""
_ROUGH_RAD, _DRIFT = 0.004, 4.0
"""The σ of a pose on a growing model, also as a share of its radius; and their drift over that."""
_PASSES, _CAUTION = 4, 25.0
"""Of registration and smoothing; and on the variances of the rates that are handed over."""
_FRAME_PIXELS = 0.3
"""The σ of the model's axes, which rest on the first scan: this much of a pixel at the radius."""
_BAKED_IN = ("lidar.range_walk", "lidar.focal_length", "lidar.distortion")
"""A model made by the LIDAR itself cannot reveal these. They count among its errors."""


class ModelBuilder(LidarEstimator):
    """Neither shape nor inertia is known. The first attitude is a choice, which names the axes."""

    outputs = (*LidarEstimator.outputs, topics.SHAPE)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        prior = onboard.prior
        for name in _BAKED_IN:
            prior = prior.with_block(name, 0.0)
        sphere = tensor_of(prior["target_inertia"]).trace() / 3 * np.eye(3)
        prior = prior.with_block("target_inertia", terms_of(sphere))
        own = {"estimate_inertia": True, "scale_sigma_fraction": 0.0}
        super().__init__(settings.model_copy(update=own), replace(onboard, prior=prior), random)

    def models(self) -> Sequence[Mesh]:
        return []

    @property
    def reach(self) -> float:
        """Until there is a model, all that is in view is the target."""
        return super().reach if self.searches else math.inf

    @property
    def poses(self) -> int:
        return super().poses if self.searches else int(bool(self._growing.keyframes))

    def begin(self, stamp: int) -> None:
        self.searches, self._growing, self._frame_variance = [], GrowingModel(), 0.0
        self._unsent: Mesh | None = None
        super().begin(stamp)

    def take_scan(
        self, scan: ModelScan, time_s: float, own: OwnAttitude, mounting: Pose, whole: bool = True
    ) -> None:
        keyframes = self._growing.keyframes
        if self.searches:
            super().take_scan(scan, time_s, own, mounting)
        elif self._growing.model is None:
            self._take_first(scan, time_s, own, mounting)
        elif fit := self._follow(self._growing.model, scan, time_s, own, mounting):
            self.note_fit(time_s, fit)
            due = time_s >= keyframes[0].time_s + self.settings.build_s
            if self.filter.track.accepted:
                self._growing.offer(time_s, scan, Pose(own.rotation) @ mounting, fit.pose, due)
            if due and keyframes[-1].time_s == time_s:
                self._hand_over(scan, time_s, own, mounting)
        else:
            self.refuse_scan()

    def _follow(
        self, model: Model, scan: ModelScan, time_s: float, own: OwnAttitude, mounting: Pose
    ) -> ModelFit | None:
        """From the prediction, or where that is lost, by a search for the model so far."""
        pose, spread, calibration = self.filter.guess(time_s, own, mounting)
        rough, guarded = _spread(_ROUGH_RAD, model.mesh.radius), self.health.guards("lidar")
        if not self.is_lost(time_s):
            fit = model.fit(scan, pose, calibration, None, spread + rough)
            if fit.agreement >= _LEAST_OVERLAP:
                self.filter.take(time_s, _drifting(fit, rough), own, mounting, guarded)
                self.note_track("lidar", self.filter.track)
                return fit
        if not guarded and self.may_search():
            for fit in search_of(model.mesh).find(scan, calibration)[:1]:
                if fit.agreement >= _REFOUND:
                    self.counts["lost, and found again"] += 1
                    self.filter.restart(time_s, _drifting(fit, rough), own, mounting)
                    return fit
        return None

    def belief_at(self, time_s: float) -> Gaussian:
        return super().belief_at(time_s).inflated(attitude=self._frame_variance)

    def report(self, stamp: int) -> Outbox:
        mesh, self._unsent = self._unsent, None
        return super().report(stamp) | (_shape(stamp, mesh) if mesh else {})

    def finish(self, stamp: int) -> Outbox:
        if self._growing.keyframes and not self.searches:
            self.counts["the run ended before the model was handed over"] = 1
            return _shape(stamp, self._growing.final())
        return super().finish(stamp)

    def _take_first(self, scan: ModelScan, time_s: float, own: OwnAttitude, mounting: Pose) -> None:
        lidar, middle = Pose(own.rotation) @ mounting, np.median(scan.points, axis=0)
        pose = Pose(lidar.rotation.T @ self.prior["target_attitude"], middle)
        self._growing.offer(time_s, scan, lidar, pose)
        if model := self._growing.model:
            unseen = math.radians(self.settings.rate_sigma_deg_s) * (time_s - self.prior.time_s)
            axes = _FRAME_PIXELS * scan.spacing / model.mesh.radius
            self._frame_variance = min(unseen**2, UNKNOWN_VARIANCE) + axes**2
            centre = {"mass_centre_sigma_m": _CENTRE_SIGMA * model.mesh.radius}
            self._renew(self.onboard, inertia_sigma_fraction=_INERTIA_SIGMAS[0], **centre)
            fit = model.fit(scan, pose, self.filter.first_calibration, None, 1e-12 * np.eye(6))
            self.filter.restart(
                time_s, _drifting(fit, _spread(_ROUGH_RAD, model.mesh.radius)), own, mounting
            )
            self.note_fit(time_s, fit)

    def _hand_over(self, scan: ModelScan, time_s: float, own: OwnAttitude, mounting: Pose) -> None:
        """The motion that all scans have shown places each keyframe, which takes out their drift.

        The model is then centred on the mass centre, with its axes as they were first named.
        """
        growing, calibration = self._growing, self.filter.first_calibration
        assert growing.model
        spread = _spread(_ROUGH_RAD, growing.model.mesh.radius)
        for _ in range(_PASSES):
            growing.register(9 * spread, calibration)
            self.filter.smooth(growing.keyframes, spread)

        belief, first = self.filter.track.belief, growing.keyframes[0]
        state, moving = belief.mean, belief.only("rate", "velocity")
        axes = (first.lidar @ first.pose).rotation.T @ self.prior["target_attitude"]
        growing.move(Pose(axes, state["mass_centre"]))
        inertia = axes.T @ self.motion.inertias({"inertia": state["inertia"][None]})[0] @ axes
        prior = self.prior.with_block("target_inertia", terms_of(inertia))
        self._renew(replace(self.onboard, prior=prior), inertia_sigma_fraction=_INERTIA_SIGMAS[1])
        self._unsent = growing.final()
        self.searches = [ModelSearch(self._unsent)]
        fit = self.searches[0].model.fit(
            scan, growing.keyframes[-1].pose, calibration, None, spread
        )
        self.hypotheses = Hypotheses(self.searches, calibration)
        self.hypotheses.adopt(fit)
        self.filter.restart(time_s, fit, own, mounting)
        turned = moving.mean.replace(rate=state["rate"] @ axes)
        self.filter.carry_on(Gaussian(turned, np.diag(_CAUTION * moving.covariance.diagonal())))

    def _renew(self, onboard: OnboardModel, **changes: float) -> None:
        settings = self.settings.model_copy(update=changes)
        onboard = replace(onboard, prior=settings.restated(onboard.prior))
        self.motion = Motion(onboard, settings, slow_errors(onboard, 0.0))
        self.filter = ScanFilter(self.motion, settings, onboard)


def _spread(angle: float, radius: float) -> Array:
    return np.diag(np.repeat([angle * radius, angle], 3) ** 2)


def _drifting(fit: ModelFit, rough: Array) -> ModelFit:
    """A model that is still growing drifts with the poses, by more than a fit can tell."""
    rows = np.eye(len(fit.rows))
    noise = np.linalg.inv(fit.rows.T @ fit.rows)[:6, :6] + rough
    shared = np.zeros((6, len(rows)))
    shared[:, :6] = _DRIFT * np.sqrt(rough)
    return replace(fit, rows=rows[:6], residual=np.zeros(6), noise=noise, shared=shared, dof=6)


def _shape(stamp: int, mesh: Mesh) -> Outbox:
    corners: Array = mesh.vertices[mesh.faces].reshape(-1, 3)
    return {topics.SHAPE: Cloud(stamp, "target", corners.astype(np.float32))}
