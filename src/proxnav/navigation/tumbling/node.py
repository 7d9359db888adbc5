"""What the nodes that watch a tumbling target share: their own attitude, time and reports."""

import math
from abc import abstractmethod
from typing import ClassVar

from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.messages import NANOSECONDS, Attitude, Message, topics
from proxnav.navigation.attitude_history import AttitudeHistory, OwnAttitude
from proxnav.navigation.input_checks import is_sound
from proxnav.navigation.sequential import SequentialEstimator
from proxnav.navigation.tumbling import reports
from proxnav.navigation.tumbling.model import Knowledge, Motion, MotionSettings

_SWIFT_RAD = 0.05
"""Where the line of sight may turn so far in a step, so may a chaser that follows it."""


class TumblingEstimator(SequentialEstimator):
    """A subclass lists the star tracker first among its measurements."""

    optional_inputs = (topics.STAR_TRACKER, topics.MOUNTINGS)
    outputs: ClassVar[tuple[AnyTopic, ...]] = reports.OUTPUTS

    def __init__(self, settings: MotionSettings, known: Knowledge) -> None:
        super().__init__(known.step, known.mountings)
        self.known, self.motion = known, Motion(known, settings)
        self._prediction_s = settings.prediction_s

    @abstractmethod
    def update(self, topic: AnyTopic, message: Message) -> None:
        """Use a measurement of the target."""

    @abstractmethod
    def belief_at(self, time_s: float) -> Gaussian: ...

    def begin(self, stamp: int) -> None:
        self._first, self._has_tracker, self._swift = stamp, False, False
        self._attitudes = AttitudeHistory(self.known.own_attitude, self.known.star_covariance)

    def take(self, topic: AnyTopic, message: Message) -> None:
        self._has_tracker |= isinstance(message, Attitude)
        if not is_sound(message):
            self.counts[f"{topic.name}: no reading"] += 1
        elif isinstance(message, Attitude):
            if self._swift or self.believes_stars(self._attitudes.nis(message)):
                self._attitudes.add(message)
        elif self._has_tracker and not len(self._attitudes):
            self.counts[f"{topic.name}: before the first star reading"] += 1
        else:
            self.update(topic, message)

    def report(self, stamp: int) -> Outbox:
        now, ahead = (self.belief_at(self.time_s(stamp) + s) for s in (0.0, self._prediction_s))
        distance, speed = (math.hypot(*now.mean[name]) for name in ("position", "velocity"))
        self._swift = speed * self.known.step / NANOSECONDS > _SWIFT_RAD * distance
        return reports.outbox(stamp, now, ahead, self._attitudes.at(stamp), self.motion)

    def time_s(self, stamp: int) -> float:
        return (stamp - self._first) / NANOSECONDS

    def own_attitude(self, stamp: int) -> OwnAttitude:
        if not len(self._attitudes):
            self.counts["no star reading: the chaser is taken not to turn"] += 1
        return self._attitudes.at(stamp)
