"""The estimator shell, which ours and the user's are built on."""

import math
from abc import abstractmethod
from collections import deque
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from proxnav.component import AnyTopic, Inbox, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.health import sensor_number, sensors_table
from proxnav.messages import NANOSECONDS, Imu, Message, Table, topics
from proxnav.navigation.clock import Arrival, ClockCheck
from proxnav.navigation.extrinsics import Extrinsics
from proxnav.navigation.fdir.gating import Verdict
from proxnav.navigation.fdir.monitor import HealthMonitor
from proxnav.navigation.input_checks import is_absent, is_sound
from proxnav.navigation.posterior import with_reports
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.onboard.prior import Prior
from proxnav.settings import Settings

_OWN_OUTPUTS = (topics.INNOVATIONS, topics.HEALTH, topics.SENSORS)
_REMEMBERED = 64
"""Stamps of each topic, to tell a duplicate from a late message."""


class EstimatorSettings(Settings):
    """An estimator's settings, which may say how far it trusts the scenario's prior."""

    def restated(self, prior: Prior) -> Prior:
        return prior


class Estimator(FlightNode):
    """Owns time order, late data, clock jumps, extrinsics, gating and FDIR.

    A subclass lists its `inputs`, and writes `begin`, `take` and `report`.
    """

    settings_type: ClassVar[type[Settings]] = EstimatorSettings
    outputs: ClassVar[tuple[AnyTopic, ...]] = (topics.ESTIMATE,)
    """The shell adds `nav/innovations`, `nav/health` and `nav/sensors`."""
    measurements: ClassVar[tuple[AnyTopic, ...]] = ()
    """What `take` is given, in this order within one stamp. If empty, all that it reads."""
    may_see_nothing: tuple[str, ...] = ()
    """Sensors whose messages can be empty for long with no fault."""
    imu_needs: ClassVar[tuple[str, ...]] = ("rate", "specific_force")
    """The quantities without which an `Imu` is no reading. Any other may be NaN."""
    health: HealthMonitor

    def __init_subclass__(cls) -> None:
        cls.outputs = (*cls.outputs, *(t for t in _OWN_OUTPUTS if t not in cls.outputs))
        if topics.MOUNTINGS not in cls.inputs + cls.optional_inputs:
            cls.optional_inputs = (*cls.optional_inputs, topics.MOUNTINGS)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self.settings, self.onboard, self.random = settings, onboard, random
        self.prior, self.extrinsics = onboard.prior, Extrinsics(onboard.extrinsics)
        # The shell's own names are mangled, so that they cannot meet a subclass's.
        self.__onboard, self.__extrinsics = onboard, self.extrinsics
        read = (t for t in self.inputs + self.optional_inputs if t != topics.MOUNTINGS)
        self.__taken = self.measurements or tuple(read)
        self.__clock: ClockCheck | None = None
        self.__innovations: list[tuple[int, float, int, bool]] = []
        self.__reports: Outbox = {}
        self.__first = self.__now = self.__reported = self.__named = 0

    @abstractmethod
    def begin(self, stamp: int) -> None:
        """Start afresh from `self.prior`, which holds at this stamp."""

    @abstractmethod
    def take(self, topic: AnyTopic, message: Message) -> None:
        """Use a sound measurement. They come in the order of their stamps, within each step."""

    @abstractmethod
    def report(self, stamp: int) -> Outbox:
        """The estimate at `stamp`."""

    def is_in_time(self, topic: AnyTopic, message: Message) -> bool:
        """Whether a message can still be used. One that can go back in time says so here."""
        return message.stamp >= self.__reported

    def is_due(self, stamp: int) -> bool:
        """Whether to report now. Outside lockstep, a step comes with each stamp of the inputs."""
        return True

    def advise_fdir(self, stamp: int) -> None:
        """Called after `report`, to tell `health` what it should foresee or suspect."""

    def joint_belief(self) -> Gaussian | None:
        """Blocks for `posterior`, with the correlations that the published messages lack."""
        return None

    def posterior(self) -> Prior:
        """What is believed at the last report, for the next estimator to start from."""
        if not self.__reports:
            return self.__onboard.prior
        prior = with_reports(self.__onboard.prior, self.__reports)
        belief, time_s = self.joint_belief(), self.time_s(self.__reported)
        return replace(prior.updated(belief) if belief else prior, time_s=time_s)

    def time_s(self, stamp: int) -> float:
        """Seconds from the start of the scenario."""
        return self.__onboard.prior.time_s + (stamp - self.__first) / NANOSECONDS

    def gate(self, sensor: str, nis: float, dof: int) -> Verdict:
        """Whether to use a measurement, from its normalised innovation squared. It is noted."""
        return self.note_verdict(sensor, nis, dof, self.health.gate(sensor).verdict(nis, dof))

    def note_verdict(
        self, sensor: str, nis: float, dof: int, verdict: Verdict, logged: bool = True
    ) -> Verdict:
        """For a verdict of `health.gate(sensor)`. Unless `logged`, only FDIR is told the NIS."""
        (self.note if logged else self.health.judge)(sensor, nis, dof, verdict is Verdict.ACCEPT)
        if verdict is Verdict.REJECT:
            self.counts[f"{sensor} contradicts the filter"] += 1
        elif verdict is Verdict.DIVERGED:
            self.counts[f"filter gave way to {sensor}"] += 1
        return verdict

    def note(self, sensor: str, nis: float, dof: int, accepted: bool) -> None:
        """An innovation, for `nav/innovations` and FDIR. The sensor may have any name."""
        if math.isfinite(nis):
            self.__innovations.append((sensor_number(sensor), nis, dof, accepted))
        self.health.judge(sensor, nis, dof, accepted)

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self.__extrinsics.learn(inbox[topics.MOUNTINGS])
        arrivals = self.__screened(stamp, inbox)
        self.__now = max([self.__now, *(arrival.message.stamp for arrival in arrivals)])
        if self.__now < stamp <= self.__now + self.__onboard.step:
            self.__now = stamp
        for rank, message in sorted(arrivals, key=lambda arrival: arrival.key):
            if self.__admits(self.__taken[rank], message):
                self.take(self.__taken[rank], message)
        return self.__publish(self.__now) if self.is_due(self.__now) else {}

    def __screened(self, stamp: int, inbox: Inbox) -> list[Arrival]:
        """The messages that belong to this flight, which begins anew if the clock has jumped."""
        arrivals, jump = [], None
        for rank, topic in enumerate(self.__taken):
            for message in inbox[topic]:
                if message.stamp > stamp:
                    self.counts[f"{topic.name}: stamp in the future"] += 1
                else:
                    arrivals.append(Arrival(rank, message))
        if self.__clock:
            arrivals, jump = self.__clock.screen(arrivals, self.__now)
        if jump:
            self.counts[f"reset: the clock jumped {jump}"] += 1
        if jump or not self.__clock:
            self.__start(stamp, arrivals)
        return arrivals

    def __start(self, stamp: int, arrivals: list[Arrival]) -> None:
        step, first = self.__onboard.step, min([stamp, *(a.message.stamp for a in arrivals)])
        self.__first = self.__now = self.__reported = first
        self.__recent = {topic: deque[int](maxlen=_REMEMBERED) for topic in self.__taken}
        self.__clock = ClockCheck(step, self.counts)
        self.__clock.screen(arrivals, stamp)
        self.health = HealthMonitor(step, first, self.counts, self.may_see_nothing)
        self.health.expect(topic for topic in self.inputs if topic in self.__taken)
        self.begin(first)

    def __admits(self, topic: AnyTopic, message: Message) -> bool:
        if not self.health.admits(topic, message, self.__now):
            return False
        if message.stamp in self.__recent[topic]:
            self.counts[f"{topic.name}: duplicate"] += 1
        elif not is_sound(message) or self.__lacks(message):
            self.counts[f"{topic.name}: no reading"] += 1
        elif not self.is_in_time(topic, message):
            self.counts[f"{topic.name}: too late"] += 1
        else:
            self.__recent[topic].append(message.stamp)
            return True
        return False

    def __lacks(self, message: Message) -> bool:
        needs = self.imu_needs if isinstance(message, Imu) else ()
        return any(is_absent(getattr(message, name)) for name in needs)

    def __publish(self, stamp: int) -> Outbox:
        self.__reports, self.__reported = self.report(stamp), stamp
        self.advise_fdir(stamp)
        rows, self.__innovations = self.__innovations, []
        outbox = self.__reports | {
            topics.INNOVATIONS: Table.from_rows(stamp, "", "sensor nis dof accepted", rows),
            topics.HEALTH: self.health.report(stamp),
        }
        if len(self.health.sensors) != self.__named:
            self.__named = len(self.health.sensors)
            names = sensors_table(stamp, self.health.sensors)
            outbox |= {topics.SENSORS: names} if names else {}
        return outbox
