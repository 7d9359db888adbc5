"""What the nodes that watch a tumbling target share: their own attitude, time and reports."""

from abc import abstractmethod
from typing import ClassVar

from proxnav.component import AnyTopic, Inbox, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.messages import NANOSECONDS, Attitude, Message, topics
from proxnav.navigation.attitude_history import AttitudeHistory, OwnAttitude
from proxnav.navigation.intake import Mountings, is_sound
from proxnav.navigation.sequential import SequentialEstimator
from proxnav.navigation.tumbling import reports
from proxnav.navigation.tumbling.model import Knowledge, Motion, MotionSettings


class TumblingEstimator(SequentialEstimator):
    """A subclass lists the star tracker first among its measurements."""

    optional_inputs = (topics.STAR_TRACKER, topics.MOUNTINGS)
    outputs: ClassVar[tuple[AnyTopic, ...]] = reports.OUTPUTS

    def __init__(self, settings: MotionSettings, known: Knowledge) -> None:
        super().__init__(known.step)
        self.known, self.motion = known, Motion(known, settings)
        self.mountings, self._prediction_s = Mountings(known.mountings), settings.prediction_s

    @abstractmethod
    def see(self, topic: AnyTopic, message: Message) -> None:
        """Use a measurement of the target."""

    @abstractmethod
    def belief_at(self, time_s: float) -> Gaussian: ...

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self.mountings.learn(inbox[topics.MOUNTINGS])
        return super().step(stamp, inbox)

    def begin(self, stamp: int) -> None:
        self._first = stamp
        self._attitudes = AttitudeHistory(self.known.own_attitude, self.known.star_covariance)

    def take(self, topic: AnyTopic, message: Message) -> None:
        if not is_sound(message):
            self.counts[f"{topic.name}: no reading"] += 1
        elif isinstance(message, Attitude):
            self._attitudes.add(message)
        else:
            self.see(topic, message)

    def report(self, stamp: int) -> Outbox:
        now, ahead = (self.belief_at(self.time_s(stamp) + s) for s in (0.0, self._prediction_s))
        return reports.outbox(stamp, now, ahead, self._attitudes.at(stamp), self.motion)

    def time_s(self, stamp: int) -> float:
        return (stamp - self._first) / NANOSECONDS

    def own_attitude(self, stamp: int) -> OwnAttitude:
        if not len(self._attitudes):
            self.counts["no star reading: the chaser is taken not to turn"] += 1
        return self._attitudes.at(stamp)
