"""The target as the planner has it: its model's fixture, its swept volume and its tumble."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox
from proxnav.errors import InputError
from proxnav.geometry import so3
from proxnav.guidance.capture.fixtures import CorridorSettings, Fixture
from proxnav.guidance.capture.paths import Corridor
from proxnav.messages import Odometry, topics
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.prior import tensor_of
from proxnav.physics.tumbling import Orbit, propagate_motion

TOPICS = (topics.TARGET, topics.MASS_CENTRE, topics.INERTIA, topics.TRACKING, topics.IDENTITY)


@dataclass(frozen=True, eq=False)
class Client:
    """As it was tracked at `time_s`."""

    kind: int
    fixture: Fixture
    """At the target's own size."""
    corridor: Corridor
    keep_out: float
    orbit: Orbit
    time_s: float
    turning: Odometry
    inertia: Array

    def attitudes(self, times_s: Array) -> Array:
        motion = {"attitude": self.turning.pose.rotation[None], "rate": self.turning.rate[None]}
        motion |= dict.fromkeys(("position", "velocity"), np.zeros((1, 3)))
        ahead = propagate_motion(self.orbit, motion, self.inertia, np.append(self.time_s, times_s))
        return np.asarray(ahead["attitude"][0])


class ClientReader:
    """Makes a `Client` of what the estimator publishes."""

    def __init__(self, settings: CorridorSettings, onboard: OnboardModel, counts: Counter[str]):
        self._settings, self._counts = settings, counts
        self._inertia = tensor_of(onboard.prior["target_inertia"])
        self._orbit = required(onboard.orbit, "a target in orbit")
        self.models = [own[0] for own in required(onboard.catalogue, "a catalogue")().members]
        self._fixtures: dict[int, Fixture | None] = {}

    def read(self, time_s: float, inbox: Inbox) -> Client | None:
        """`None` unless one pose of one model is followed, and that has a fixture to go to."""
        turning, centres = inbox.latest(topics.TARGET), inbox.latest(topics.MASS_CENTRE)
        tracking, identity = inbox.latest(topics.TRACKING), inbox.latest(topics.IDENTITY)
        if not (turning and centres and tracking and identity):
            return None
        state = topics.TRACKING_STATES[int(tracking.columns["state"][0])]
        kind = int(identity.columns["probability"][:-1].argmax())
        if state not in ("tracking", "coasting") or (fixture := self._fixture(kind)) is None:
            return None
        scale, centre, inertia = (
            tracking.columns["scale"][0],
            centres.stacked(*"xyz")[0],
            self._inertia,
        )
        fixture = fixture._replace(position=scale * fixture.position)
        reach = np.linalg.norm(scale * self.models[kind].vertices - centre, axis=1).max()
        if found := inbox.latest(topics.INERTIA):
            axes = so3.from_xyzw(found.stacked("qx", "qy", "qz", "qw")[0])
            inertia = axes * np.append(found.stacked("least", "middle"), 1.0) @ axes.T
        shape = (
            Corridor(fixture.position - centre, fixture.axis),
            reach + self._settings.clearance_m,
        )
        return Client(kind, fixture, *shape, self._orbit, time_s, turning, inertia)

    def _fixture(self, kind: int) -> Fixture | None:
        if kind not in self._fixtures:
            try:
                self._fixtures[kind] = self._settings.fixture_on(self.models[kind])
            except InputError:
                self._fixtures[kind] = None
                self._counts["the model that fits has no clear corridor to the fixture"] += 1
        return self._fixtures[kind]
