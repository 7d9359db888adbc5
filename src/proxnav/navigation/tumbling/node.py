"""What the nodes that track a tumbling target share: their own attitude, and their reports."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from proxnav.component import AnyTopic, Inbox, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.messages import Message, topics
from proxnav.navigation.attitude.history import AttitudeAided, OwnAttitude
from proxnav.navigation.tumbling import reports
from proxnav.navigation.tumbling.model import Motion
from proxnav.onboard.model import OnboardModel

_SWIFT_RAD = 0.05
"""Where the line of sight may turn so far in a step, a chaser that follows it may turn any way."""


class TumblingEstimator(AttitudeAided):
    """A subclass lists the star tracker first among its measurements."""

    optional_inputs: ClassVar[tuple[AnyTopic, ...]] = (topics.STAR_TRACKER,)
    outputs: ClassVar[tuple[AnyTopic, ...]] = reports.OUTPUTS

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self.motion, self._has_tracker = Motion(onboard, settings), False

    @abstractmethod
    def belief_at(self, time_s: float) -> Gaussian: ...

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._has_tracker |= bool(inbox[topics.STAR_TRACKER])
        return super().step(stamp, inbox)

    def take(self, topic: AnyTopic, message: Message) -> None:
        if topic != topics.STAR_TRACKER and self._has_tracker and not self.attitudes.is_fixed:
            self.counts[f"{topic.name}: before the first star reading"] += 1
        else:
            super().take(topic, message)

    def report(self, stamp: int) -> Outbox:
        time_s, step_s = self.time_s(stamp), self.onboard.step_s
        self._reported = now = self.belief_at(time_s)
        ahead = self.belief_at(time_s + self.settings.prediction_s)
        distance, speed = (math.hypot(*now.mean[name]) for name in ("position", "velocity"))
        outbox = reports.outbox(stamp, now, ahead, self.attitudes.at(stamp), self.motion)
        self.attitudes.mekf.agility = step_s**-2 if speed * step_s > _SWIFT_RAD * distance else None
        return outbox

    def joint_belief(self) -> Gaussian:
        return self.motion.as_prior(self._reported)

    def own_attitude(self, stamp: int) -> OwnAttitude:
        if not self.attitudes.is_fixed:
            self.counts["no star reading: the chaser is taken not to turn"] += 1
        return self.attitudes.at(stamp)
