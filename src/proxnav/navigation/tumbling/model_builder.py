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
from proxnav.navigation.tumbling.scan_filter import ScanFilter
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.prior import tensor_of, terms_of
from proxnav.registration.growing_model import (
    DRIFT,
    Cost,
    GrowingModel,
    Keyframe,
    SurfaceFit,
    returns_of,
)
from proxnav.registration.model_scan import ModelScan
from proxnav.registration.model_search import ModelSearch

_LEAST_OVERLAP, _REFOUND = 0.4, 0.9
"""The overlap of a fit from the prediction, and the agreement of one from a search."""
_INERTIA_SIGMA = 0.4
"""As a share, of an inertia that starts as a sphere's."""
_CENTRE_SIGMA = 0.5
"""Of the first cloud's radius: how far the mass centre may be from that cloud's middle."""
_FIRST_ADJUSTMENT, _GROWTH, _PASSES = 8, 1.25, (2, 4)
"""All keyframes are adjusted at this number, and whenever that has grown so much: in so many passes
on the way, and at the end."""
_FRAME_PIXELS = 0.2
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
        own = {"estimate_inertia": True, "inertia_sigma_fraction": _INERTIA_SIGMA}
        own |= {"scale_sigma_fraction": 0.0}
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
        self._next_adjustment: float = _FIRST_ADJUSTMENT
        super().begin(stamp)

    def take_scan(
        self, scan: ModelScan, time_s: float, own: OwnAttitude, mounting: Pose, whole: bool = True
    ) -> None:
        if self.searches:
            super().take_scan(scan, time_s, own, mounting)
        elif not (returns := returns_of(scan)):
            self.counts["scan not matched: too few points"] += 1
        else:
            keyframe = Keyframe(time_s, scan, returns, Pose(own.rotation) @ mounting, Pose())
            take = self._grow if self._growing.keyframes else self._take_first
            take(keyframe, own, mounting)

    def _grow(self, keyframe: Keyframe, own: OwnAttitude, mounting: Pose) -> None:
        growing, time_s = self._growing, keyframe.time_s
        if not (fit := self._follow(keyframe, own, mounting)):
            self.refuse_scan()
            return
        self.note_fit(time_s, fit.overlap)
        keyframe.pose = fit.pose
        due = time_s >= growing.keyframes[0].time_s + self.settings.build_s
        if not (self.filter.track.accepted and growing.offer(keyframe, due)):
            return
        if due or len(growing.keyframes) >= self._next_adjustment:
            self._adjust(_PASSES[due])
        if due:
            self._hand_over(keyframe)

    def _follow(self, keyframe: Keyframe, own: OwnAttitude, mounting: Pose) -> SurfaceFit | None:
        """From the prediction, or where that is lost, by a search for the model so far."""
        growing, time_s, guarded = self._growing, keyframe.time_s, self.health.guards("lidar")
        pose, spread, calibration = self.filter.guess(time_s, own, mounting)
        if not self.is_lost(time_s):
            fit = growing.fit(keyframe.returns, pose, spread)
            if fit.overlap >= _LEAST_OVERLAP:
                self.filter.take(time_s, fit, own, mounting, guarded)
                self.note_track("lidar", self.filter.track)
                return fit
        if not guarded and self.may_search():
            for found in ModelSearch(growing.mesh()).find(keyframe.scan, calibration)[:1]:
                if found.agreement >= _REFOUND:
                    self.counts["lost, and found again"] += 1
                    fit = growing.fit(
                        keyframe.returns, found.pose, np.diag((DRIFT * growing.rough) ** 2)
                    )
                    self.filter.restart(time_s, fit, own, mounting)
                    return fit
        return None

    def _adjust(self, passes: int) -> None:
        """The poses, the surface and one free motion, together."""
        growing = self._growing
        for _ in range(passes):
            growing.place(self.filter.adjust(growing.keyframes, growing.cost(), growing.rough))
        self._next_adjustment = _GROWTH * len(growing.keyframes)

    def belief_at(self, time_s: float) -> Gaussian:
        return super().belief_at(time_s).inflated(attitude=self._frame_variance)

    def report(self, stamp: int) -> Outbox:
        mesh, self._unsent = self._unsent, None
        return super().report(stamp) | (_shape(stamp, mesh) if mesh else {})

    def finish(self, stamp: int) -> Outbox:
        if self._growing.keyframes and not self.searches:
            self.counts["the run ended before the model was handed over"] = 1
            return _shape(stamp, self._growing.mesh())
        return super().finish(stamp)

    def _take_first(self, keyframe: Keyframe, own: OwnAttitude, mounting: Pose) -> None:
        scan, time_s = keyframe.scan, keyframe.time_s
        axes = keyframe.lidar.rotation.T @ self.prior["target_attitude"]
        keyframe.pose = Pose(axes, np.median(scan.points, axis=0))
        self._growing.offer(keyframe)
        radius = self._growing.radius
        unseen = math.radians(self.settings.rate_sigma_deg_s) * (time_s - self.prior.time_s)
        self._frame_variance = min(unseen**2, UNKNOWN_VARIANCE)
        self._frame_variance += (_FRAME_PIXELS * scan.spacing / radius) ** 2
        centre = {"mass_centre_sigma_m": _CENTRE_SIGMA * radius}
        settings = self.settings.model_copy(update=centre)
        onboard = replace(self.onboard, prior=settings.restated(self.prior))
        self.motion = Motion(onboard, settings, self.slow_errors())
        self.filter = ScanFilter(self.motion, settings, onboard)
        self.filter.mismatch = settings.shape_sigma_m
        named = Cost(np.diag(self._growing.rough**-2), np.zeros(6))
        fit = SurfaceFit(keyframe.pose, named, 1.0, self._growing.rough)
        self.filter.restart(time_s, fit, own, mounting)
        self.note_fit(time_s, 1.0)

    def _hand_over(self, last: Keyframe) -> None:
        """The model is centred on the mass centre, and the filter carries on with it."""
        growing, calibration = self._growing, self.filter.first_calibration
        centre = Pose(translation=self.filter.centre_frame())
        growing.place([each.pose @ centre for each in growing.keyframes])
        self._unsent, spread = growing.mesh(), np.diag(growing.rough**2)
        self.searches = [ModelSearch(self._unsent)]
        self.hypotheses = Hypotheses(self.searches, calibration)
        model = self.searches[0].model
        self.hypotheses.adopt(model.fit(last.scan, last.pose, calibration, None, spread))
        self.filter.mismatch = max(self.filter.mismatch, growing.rough[0])


def _shape(stamp: int, mesh: Mesh) -> Outbox:
    corners: Array = mesh.vertices[mesh.faces].reshape(-1, 3)
    return {topics.SHAPE: Cloud(stamp, "target", corners.astype(np.float32))}
