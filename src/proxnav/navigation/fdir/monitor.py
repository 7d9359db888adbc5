"""The FDIR monitor, which every estimator carries."""

from collections import Counter
from collections.abc import Collection, Iterable

from proxnav.component import AnyTopic
from proxnav.health import MODEL, NAVIGATION, THRUSTERS, Health, health_table
from proxnav.messages import Message, Table, topics
from proxnav.navigation.fdir.agreement import Agreement
from proxnav.navigation.fdir.delivery import Delivery
from proxnav.navigation.fdir.gating import Gate

_ATTITUDE_SENSORS = ("star_tracker", "imu")
_FRONT_ENDS = {"limb_finder": "camera"}
_SUSPECT_STEPS = 20
_LOST_STEPS, _LOST_REJECTIONS = 10, 3
_WITHHELD_FROM, _TRIAL_EVERY = 6, 3
"""After so many rejections in a row, only one in so many of a sensor's readings is tried."""


class _Sensor:
    def __init__(self, now: int) -> None:
        self.deliveries: dict[AnyTopic, Delivery] = {}
        self.agreement = Agreement()
        self.used = self.stamp = now
        self.readings = 0

    def state(self, now: int) -> Health:
        """A topic that has never held a reading may be switched off, and so does not count."""
        live = [d for d in self.deliveries.values() if d.has_read] or self.deliveries.values()
        faults = [state for delivery in live if (state := delivery.state(now))]
        if Health.SILENT in faults or Health.FROZEN in faults:
            self.agreement.interrupt()
        return min(faults, default=self.agreement.state)


class HealthMonitor:
    """An estimator offers it each message, tells it each innovation, and publishes its table.

    An empty message from a sensor that `may_see_nothing` is no sign of a fault.
    """

    def __init__(
        self, step: int, now: int, counts: Counter[str], may_see_nothing: Collection[str] = ()
    ) -> None:
        self._step, self._now, self._counts = step, now, counts
        self._may_see_nothing, self._reported = may_see_nothing, -1
        self._sensors: dict[str, _Sensor] = {}
        self._states: dict[str, Health] = {}
        self._suspect_until: dict[str, int] = {}

    def expect(self, needed: Iterable[AnyTopic]) -> None:
        """These topics are silent if nothing ever comes. Others are monitored once they speak."""
        for topic in needed:
            if name := _sensor_of(topic):
                self._delivery(name, topic)

    def admits(self, topic: AnyTopic, message: Message, now: int) -> bool:
        """Whether the estimator should read this message. What is not a sensor's always passes."""
        name, self._now = _sensor_of(topic), now
        if name is None:
            return True
        sensor, late = self._sensor(name), message.stamp <= min(self._reported, now - self._step)
        if defect := self._delivery(name, topic).take(message, now, late):
            self._counts[f"{topic.name}: {defect}"] += 1
            return False
        sensor.readings += message.stamp != sensor.stamp
        sensor.stamp, agreement = message.stamp, sensor.agreement
        shut_out = agreement.state is Health.ISOLATED and agreement.rejections >= _WITHHELD_FROM
        if shut_out and sensor.readings % _TRIAL_EVERY:
            self._counts[f"{topic.name}: isolated"] += 1
            return False
        return True

    def guards(self, name: str) -> bool:
        """If so, the estimator should refuse a gross innovation, and never give way to it."""
        return self._sensor(name).agreement.guarded

    def gate(self, name: str) -> Gate:
        agreement = self._sensor(name).agreement
        return Gate(agreement.guarded, agreement.rejections)

    def judge(self, name: str, nis: float, dof: int, accepted: bool) -> None:
        """A reading that cannot be set beside the estimate at all has an infinite NIS."""
        sensor = self._sensor(name)
        sensor.agreement.take(nis, dof, accepted)
        drifting = sensor.agreement.state is Health.DISAGREEING and sensor.agreement.alarming
        if accepted and not drifting and self._states.get(name) is not Health.FROZEN:
            sensor.used = self._now
        if sensor.agreement.runaway:
            for each in self._sensors.values():
                each.agreement.release()

    def excuse(self, name: str) -> None:
        """The sensor is known to be blind just now, so that is no fault."""
        for delivery in self._sensor(name).deliveries.values():
            delivery.excuse()
        self._sensor(name).agreement.interrupt()

    def suspect_thrusters(self) -> None:
        """The estimator has found that a command was not carried out."""
        self._suspect_until[THRUSTERS] = self._now + _SUSPECT_STEPS * self._step

    def suspect_model(self) -> None:
        """The estimator has found that the world is not as it was told, with no sensor to blame."""
        self._suspect_until[MODEL] = self._now + _SUSPECT_STEPS * self._step

    @property
    def sensors(self) -> list[str]:
        return list(self._sensors)

    def report(self, now: int) -> Table:
        states = {name: sensor.state(now) for name, sensor in self._sensors.items()}
        lost = any(states.values()) and self._is_lost(states, now)
        for name, until in self._suspect_until.items():
            states[name] = Health.DISAGREEING if now < until else Health.OK
        whole = Health.DEGRADED if any(states.values()) else Health.OK
        states = {NAVIGATION: Health.LOST if lost else whole} | states
        for name, state in states.items():
            if state and state is not Health.DEGRADED and state is not self._states.get(name):
                self._counts[f"health: {name} {state.word}"] += 1
        self._states, self._reported = states, now
        return health_table(now, states)

    def _is_lost(self, states: dict[str, Health], now: int) -> bool:
        """Whether every sensor that fixes the estimate is long out, or shows it to be wrong."""

        def is_out(name: str) -> bool:
            sensor, state = self._sensors[name], states[name]
            if state is Health.DISAGREEING and sensor.agreement.rejections >= _LOST_REJECTIONS:
                return True
            return bool(state) and now - sensor.used >= _LOST_STEPS * self._step

        fixing = [name for name in states if name not in _ATTITUDE_SENSORS]
        return all(map(is_out, fixing or [n for n in states if n != "imu"] or states))

    def _sensor(self, name: str) -> _Sensor:
        if name not in self._sensors:
            self._sensors[name] = _Sensor(self._now)
        return self._sensors[name]

    def _delivery(self, name: str, topic: AnyTopic) -> Delivery:
        deliveries = self._sensor(name).deliveries
        if topic not in deliveries:
            deliveries[topic] = Delivery(self._step, self._now, name in self._may_see_nothing)
        return deliveries[topic]


def _sensor_of(topic: AnyTopic) -> str | None:
    return _FRONT_ENDS.get(topic.node, topic.node) if topics.is_reading(topic) else None
