"""The estimator node of `tumbling_lidar`: registration and the motion filter feed each other."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.hardware.sensor import SensorSettings
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import Cloud, Message, Table, topics
from proxnav.navigation.attitude.history import OwnAttitude
from proxnav.navigation.fdir.agreement import agrees
from proxnav.navigation.tumbling.hypotheses import LEAST_AGREEMENT, Hypotheses
from proxnav.navigation.tumbling.model import SlowError
from proxnav.navigation.tumbling.motion_filter import MotionFilterSettings
from proxnav.navigation.tumbling.node import OUTPUTS, TumblingEstimator
from proxnav.navigation.tumbling.scan_filter import ScanFilter, calibration_of, slow_errors
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.prior import Prior
from proxnav.registration.background import foreground
from proxnav.registration.model_fit import ModelFit
from proxnav.registration.model_scan import ModelScan
from proxnav.registration.model_search import search_of
from proxnav.settings import NonNegative, Number, Positive, Settings

_LOST_RAD = math.radians(25)
"""A prediction less sure than this could seed the wrong one of two poses that look alike."""
_NEXT_SCAN_S = 10.0
"""A second scan this soon is tried from the first one's pose, though no rate is known yet."""
_SCANS_BETWEEN_SEARCHES = 5
_SETTLED_SCANS, _LEAST_WHILE_TRACKING = 5, 0.5
"""After so many poses the prediction vouches for a fit, and this agreement will do."""
_DOUBTFUL = 0.85
"""Below this agreement a better pose is looked for, at growing intervals."""


class LidarEstimatorSettings(MotionFilterSettings):
    """The dynamic motion filter, fed by registration."""

    start: Literal["measurements"] = "measurements"
    """It uses no prior state, and finds the target in the scans."""
    scale_sigma_fraction: Number = Field(0.03, ge=0, le=0.2)
    """Of the target's size over its model's, which is estimated."""
    shape_sigma_m: NonNegative = 0.0
    """Of the model's surface, if it is known to be only like the target's."""
    build_s: Positive | None = None
    """Know neither shape nor inertia: build a model from the scans for so long, then track it."""

    def restated(self, prior: Prior) -> Prior:
        restated = super().restated(prior)
        if self.build_s and "target_attitude" in prior:
            variance = restated.covariance("target_attitude")
            return restated.with_block("target_attitude", prior["target_attitude"], variance)
        return restated


class LidarEstimator(TumblingEstimator):
    """Searches until the model is found, and then registers each scan from the prediction."""

    settings_type: ClassVar[type[Settings]] = LidarEstimatorSettings
    inputs: ClassVar[tuple[AnyTopic, ...]] = (topics.LIDAR,)
    outputs: ClassVar[tuple[AnyTopic, ...]] = (*OUTPUTS, topics.TRACKING)
    measurements: ClassVar[tuple[AnyTopic, ...]] = (topics.STAR_TRACKER, topics.LIDAR)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        lidar = onboard.sensor("lidar", LidarSettings)
        sigma = onboard.noise_scale * lidar.range_sigma_m
        self.lidar = lidar.model_copy(update={"range_sigma_m": sigma})
        self.searches = [search_of(mesh) for mesh in self.models()]

    @classmethod
    def variant(cls, settings: Any, sensors: Mapping[str, SensorSettings]) -> Any:
        from proxnav.navigation.tumbling.model_builder import ModelBuilder

        return ModelBuilder if settings.build_s else cls

    def models(self) -> Sequence[Mesh]:
        """Those that the target may be."""
        return [required(self.onboard.model, "a model of the target")()]

    @property
    def reach(self) -> float:
        return max(search.model.mesh.radius for search in self.searches)

    def slow_errors(self) -> dict[str, SlowError]:
        return slow_errors(self.onboard, self.settings.scale_sigma_fraction)

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self.filter = ScanFilter(self.motion, self.settings, self.onboard)
        self.filter.mismatch = self.settings.shape_sigma_m
        self.hypotheses = Hypotheses(self.searches, self.filter.first_calibration)
        self._failures, self._agreement, self._used = 0, 0.0, False
        self._next_check, self.used_s = _SETTLED_SCANS, self.time_s(stamp)

    def belief_at(self, time_s: float) -> Gaussian:
        """While several poses fit, the covariance spans them all."""
        belief = self.filter.belief_at(time_s)
        if len(self.hypotheses) <= 1:
            return belief
        spread, at = self.hypotheses.spread(), belief.mean.at["attitude"]
        belief = belief.inflated(position=spread[:3, :3].trace())
        belief.covariance[at, at] += spread[3:, 3:]
        return belief

    def report(self, stamp: int) -> Outbox:
        poses, age_s = self.poses, self.time_s(stamp) - self.used_s
        found = "tracking" if self._used and age_s <= _NEXT_SCAN_S else "coasting"
        state = {0: "searching", 1: found}.get(poses * self.is_locked, "ambiguous")
        mean, covariance = calibration_of(self.filter.track.belief)
        table = Table.of(
            *(stamp, ""),
            state=topics.TRACKING_STATES.index(state),
            poses=poses,
            agreement=self._agreement,
            scale=1 + mean[0],
            sigma_scale=math.sqrt(covariance[0, 0]),
            age_s=age_s,
        )
        return super().report(stamp) | {topics.TRACKING: table}

    @property
    def poses(self) -> int:
        """How many fit all that has been seen."""
        return len(self.hypotheses)

    @property
    def is_locked(self) -> bool:
        """Whether what it publishes is the motion filter's."""
        return bool(self.poses)

    def finish(self, stamp: int) -> Outbox:
        if not self.hypotheses:
            self.counts["the target was never found"] = 1
        return {}

    def can_update(self, message: Message) -> bool:
        return self.time_s(message.stamp) >= self.filter.track.time_s

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Cloud)
        points = foreground(message.points, self.reach, self.lidar.range_sigma_m)
        mounting = self.extrinsics.body_from(message.frame, "lidar")
        self._agreement, self._used = 0.0, False
        self.take_cloud(points, message.stamp, mounting)

    def take_cloud(self, points: Array, stamp: int, mounting: Pose) -> None:
        if (scan := ModelScan(points, self.lidar, self.settings.shape_sigma_m)).usable:
            self.take_scan(scan, self.time_s(stamp), self.own_attitude(stamp), mounting)
        else:
            self.counts["scan not matched: too few points"] += 1

    def take_scan(
        self, scan: ModelScan, time_s: float, own: OwnAttitude, mounting: Pose, whole: bool = True
    ) -> None:
        """Unless the `whole` target is in view, a part of it could pass for another.

        Then it is not searched for, and the filter gives way to nothing.
        """
        held = self._register(scan, time_s, own, mounting, whole)
        if held is None:
            self.refuse_scan()
            return
        fit = self.hypotheses.first.fit
        if held:
            fit = self._filtered(scan, time_s, own, mounting, whole)
            self.note_track("lidar", self.filter.track)
        else:
            self.filter.restart(time_s, fit, own, mounting)
            self._next_check = _SETTLED_SCANS
        if self.filter.track.accepted:
            self.hypotheses.confirm(fit)
        self.note_fit(time_s, fit.agreement)

    def _filtered(
        self, scan: ModelScan, time_s: float, own: OwnAttitude, mounting: Pose, whole: bool
    ) -> ModelFit:
        """Returns the fit that the filter took or refused. The model is blamed before the LIDAR."""
        before, fit = self.filter.track, self.hypotheses.first.fit
        self.filter.take(time_s, fit, own, mounting, self.health.guards("lidar") or not whole)
        first = self.filter.track
        if before.used < _SETTLED_SCANS or (
            first.accepted if whole else agrees(first.nis, first.dof)
        ):
            return fit
        self.filter.track = before
        pose, _, calibration = self.filter.guess(time_s, own, mounting)
        if not whole and (held := self.hypotheses.hold(scan, pose, calibration)):
            if (
                self.filter.retake(time_s, held, own, mounting)
                and self.filter.track.nis < first.nis
            ):
                return held
        elif not (first.accepted or before.accepted) and self.filter.retake(
            time_s, fit, own, mounting, loosened=True
        ):
            self.counts["the target's shape is not the model's"] += 1
            self.health.suspect_model()
            return fit
        self.filter.track = first
        return fit

    def refuse_scan(self) -> None:
        self._failures += 1
        self.counts["scan not matched: the model does not fit"] += 1
        self.health.judge("lidar", math.inf, 6, False)

    def note_fit(self, time_s: float, agreement: float) -> None:
        """The filter has been given a fit."""
        self._failures, self._agreement = 0, agreement
        if self.filter.track.accepted:
            self._used, self.used_s = True, time_s

    def is_lost(self, time_s: float) -> bool:
        variance = self.filter.belief_at(time_s).marginal("attitude").trace()
        return not self._is_second(time_s) and bool(variance > _LOST_RAD**2)

    def may_search(self) -> bool:
        """A search is slow, so after a few in vain it is tried only now and then."""
        return self._failures <= 2 or not self._failures % _SCANS_BETWEEN_SEARCHES

    def _is_second(self, time_s: float) -> bool:
        return self.filter.track.used == 1 and time_s - self.filter.track.time_s < _NEXT_SCAN_S

    def _register(
        self, scan: ModelScan, time_s: float, own: OwnAttitude, mounting: Pose, whole: bool
    ) -> bool | None:
        """Whether the filter's own pose was found again, or `None` if no pose was."""
        track, hypotheses = self.filter.track, self.hypotheses
        second, unlike = self._is_second(time_s), None
        if hypotheses and not self.is_lost(time_s):
            least = _LEAST_WHILE_TRACKING if track.used >= _SETTLED_SCANS else LEAST_AGREEMENT
            guess = self.filter.guess(time_s, own, mounting)
            held = hypotheses.follow(scan, *guess, least)
            doubtful = whole and hypotheses.first.fit.agreement < _DOUBTFUL
            if held and doubtful and track.used >= self._next_check:
                self._next_check = track.used + max(track.used // 2, _SETTLED_SCANS)
                return hypotheses.search(scan, afresh=False) is not False
            if held is not None or not (self._failures or second):
                return held
            unlike = guess.pose if self.health.guards("lidar") else None
        if not (whole and self.may_search()) or hypotheses.search(scan, True, unlike) is None:
            return None
        self.counts.update(["lost, and found again"] * (track.used > 1))
        return second and len(hypotheses) == 1
