"""The estimator node of `tumbling_lidar`: registration and the motion filter feed each other."""

import math
from typing import Any, Literal

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import Cloud, Message, Table, topics
from proxnav.navigation.tumbling.motion_filter import (
    MotionFilter,
    MotionFilterSettings,
)
from proxnav.navigation.tumbling.node import OUTPUTS, TumblingEstimator
from proxnav.navigation.tumbling.sighting import Sighting, expected_sighting
from proxnav.onboard.model import OnboardModel, required
from proxnav.registration.background import foreground
from proxnav.registration.model_fit import ModelFit, ModelScan
from proxnav.registration.model_search import ModelSearch, search_of

_LOST_RAD = math.radians(25)
"""A prediction less sure than this could seed the wrong one of two poses that look alike."""
_NEXT_SCAN_S = 10.0
"""A second scan this soon is tried from the first one's pose, though no rate is known yet."""
_SCANS_BETWEEN_SEARCHES = 5
_LEAST_AGREEMENT = 0.88
_CHANCE = 0.006
"""Two poses that are both right differ by up to this in agreement, through the pixels at edges."""
_REFUTED = 0.04
"""A pose is dropped once its shortfalls beyond chance add up to this."""
_MOST_KEPT = 8


class LidarEstimatorSettings(MotionFilterSettings):
    """The dynamic motion filter, fed by registration."""

    start: Literal["measurements"] = "measurements"
    """It uses no prior state, and finds the target in the scans."""


class Hypotheses:
    """The poses of a known body that fit every scan so far. The filter follows the first.

    The body is rigid, so each rival stays at a fixed offset from the first.
    """

    def __init__(self, search: ModelSearch, fits: list[ModelFit]) -> None:
        """From the fits of one scan, best first."""
        self._search, self._shortfalls = search, np.zeros(len(fits))
        self.first = fits[0]
        self._weigh(fits)

    def __len__(self) -> int:
        return len(self._offsets) * (1 + len(self._search.symmetries))

    def follow(self, scan: ModelScan, guess: Pose) -> bool | None:
        """Fit a scan, from a guess of the first. Whether that held, or `None` if none fits."""
        model, search = self._search.model, self._search
        fits = [model.fit(scan, guess @ offset) for offset in self._offsets]
        for index, fit in enumerate(fits):
            if fit.agreement < 1 - 3 * _CHANCE:
                again = model.fit(scan, search.settle(scan, guess @ self._offsets[index]))
                fits[index] = again if again.agreement > fit.agreement + _CHANCE else fit
        if max(fit.agreement for fit in fits) < _LEAST_AGREEMENT:
            return None
        self._weigh(fits)
        return self.first is fits[0]

    def spread(self) -> Array:
        """The mean square of every pose's offset from the first, as a covariance in its axes."""
        turns = [Pose(), *self._search.symmetries]
        offsets = np.array([(o @ turn).minus(Pose()) for o in self._offsets for turn in turns])
        return offsets.T @ offsets / len(offsets)

    def _weigh(self, fits: list[ModelFit]) -> None:
        agreements = np.array([fit.agreement for fit in fits])
        shortfalls = self._shortfalls + (agreements.max() - agreements - _CHANCE).clip(min=0)
        shortfalls -= shortfalls.min()
        alive = [index for index in range(len(fits)) if shortfalls[index] < _REFUTED]
        if alive[0]:
            alive.sort(key=lambda index: shortfalls[index])
        distinct = self._search.distinct(fits[index].pose.mean for index in alive)[:_MOST_KEPT]
        alive = [index for index in alive if fits[index].pose.mean in distinct]
        self.first, self._shortfalls = fits[alive[0]], shortfalls[alive]
        self._offsets = [Pose(), *(distinct[0].inverse() @ pose for pose in distinct[1:])]


class LidarEstimator(TumblingEstimator):
    """Searches until the model is found, and then registers each scan from the prediction."""

    settings_type = LidarEstimatorSettings
    inputs = (topics.LIDAR,)
    outputs = (*OUTPUTS, topics.TRACKING)
    measurements = (topics.STAR_TRACKER, topics.LIDAR)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._filter = MotionFilter(self.motion, settings)
        self._hypotheses: Hypotheses | None = None
        self._search = search_of(required(onboard.model, "a model of the target")())
        lidar = onboard.sensor("lidar", LidarSettings)
        sigma = onboard.noise_scale * lidar.range_sigma_m
        self._lidar = lidar.model_copy(update={"range_sigma_m": sigma})

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._track, self._failures, self._agreement = self._filter.start(), 0, 0.0
        self._hypotheses = None

    def belief_at(self, time_s: float) -> Gaussian:
        """While several poses fit, the covariance spans them all."""
        belief = self._filter.belief_at(self._track, time_s)
        if self._hypotheses is None or len(self._hypotheses) == 1:
            return belief
        spread, at = self._hypotheses.spread(), belief.mean.at["attitude"]
        belief = belief.inflated(position=spread[:3, :3].trace())
        belief.covariance[at, at] += spread[3:, 3:]
        return belief

    def report(self, stamp: int) -> Outbox:
        poses = len(self._hypotheses) if self._hypotheses else 0
        fresh = self.time_s(stamp) - self._track.time_s <= _NEXT_SCAN_S
        found = "tracking" if self._agreement and fresh else "coasting"
        state = topics.TRACKING_STATES.index({0: "searching", 1: found}.get(poses, "ambiguous"))
        table = Table.of(stamp, "", state=state, poses=poses, agreement=self._agreement)
        return super().report(stamp) | {topics.TRACKING: table}

    def finish(self, stamp: int) -> Outbox:
        if not self._hypotheses:
            self.counts["the target was never found"] = 1
        return {}

    def can_update(self, message: Message) -> bool:
        return self.time_s(message.stamp) >= self._track.time_s

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, Cloud)
        points = foreground(
            message.points, self._search.model.mesh.radius, self._lidar.range_sigma_m
        )
        scan, time_s = ModelScan(points, self._lidar), self.time_s(message.stamp)
        self._agreement = 0.0
        if not scan.usable:
            self.counts["scan not matched: too few points"] += 1
            return
        own = self.own_attitude(message.stamp)
        body_from_lidar = self.extrinsics.body_from(message.frame, "lidar")
        held = self._register(scan, time_s, Pose(own.rotation) @ body_from_lidar)
        if held is None or self._hypotheses is None:
            self._failures += 1
            self.counts["scan not matched: the model does not fit"] += 1
            self.health.judge("lidar", math.inf, 6, False)
            return
        fit = self._hypotheses.first
        sighting = Sighting.of(fit.pose, {}).mounted(body_from_lidar, "").oriented(own)
        self._failures, self._agreement = 0, fit.agreement
        if not held:
            self._track = self._filter.restart(time_s, sighting)
            return
        self._track = self._filter.update(
            self._track, time_s, sighting, self.health.guards("lidar")
        )
        self.note("lidar", self._track.nis, 6, self._track.accepted)
        if not self._track.accepted:
            self.counts["pose refused" if self._track.rival else "restarted from the poses"] += 1

    def _register(self, scan: ModelScan, time_s: float, chaser_from_lidar: Pose) -> bool | None:
        """Whether the filter's own pose was found again, or `None` if no pose was."""
        if self._hypotheses:
            belief = self._filter.belief_at(self._track, time_s)
            second = self._track.used == 1 and time_s - self._track.time_s < _NEXT_SCAN_S
            if second or belief.marginal("attitude").trace() < _LOST_RAD**2:
                guess = chaser_from_lidar.inverse() @ expected_sighting(belief.mean)[0]
                held = self._hypotheses.follow(scan, guess)
                if held is not None or not self._failures or self.health.guards("lidar"):
                    return held
        if self._failures > 2 and self._failures % _SCANS_BETWEEN_SEARCHES:
            return None
        fits = [fit for fit in self._search.find(scan) if fit.agreement >= _LEAST_AGREEMENT]
        if not fits:
            return None
        if self._hypotheses:
            self.counts["lost, and found again"] += 1
        self._hypotheses = Hypotheses(self._search, fits)
        return False
