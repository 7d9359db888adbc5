"""A family that starts in a moment, and in which any change to any node's mail shows in the end."""

import math
import sys
import time
import types

import numpy as np

from proxnav.component import Component
from proxnav.messages import Cloud, Imu, Odometry, Vector, topics
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.parts import WORLDS

LEVEL, STILL = np.array([0.0, 0.0, 0.0, 1.0]), np.zeros(3)


class Mixer(Component):
    def __init__(self, scenario, name):
        self.scenario, self.random, self.state = scenario, scenario.random(name), np.zeros(3)

    def mix(self, values):
        for value in values:
            self.state = np.sin(3.0 * self.state + value)
        return self.state + self.random.normal(size=3)


class Truth(Mixer):
    optional_inputs = (topics.TORQUE,)
    outputs = (topics.TRUTH,)
    commanded = 0

    def step(self, stamp, inbox):
        self.commanded = max([self.commanded, *(torque.stamp for torque in inbox[topics.TORQUE])])
        if self.scenario.stall_s and stamp > self.commanded + 4e9:
            self.counts["left uncontrolled"] += 1
        position = self.mix(torque.xyz for torque in inbox[topics.TORQUE])
        pose = Odometry(stamp, "world", "truth/base_link", position, LEVEL, STILL, STILL)
        return {topics.TRUTH: pose}


class Sensor(Mixer):
    inputs = (topics.TRUTH,)
    outputs = (topics.IMU,)

    def step(self, stamp, inbox):
        rate = self.mix(truth.position for truth in inbox[topics.TRUTH])
        return {topics.IMU: Imu(stamp, "base_link", rate, STILL)}


class Estimator(Mixer):
    inputs = (topics.IMU,)
    optional_inputs = (topics.TORQUE, topics.MOUNTINGS)
    outputs = (topics.ESTIMATE,)

    def step(self, stamp, inbox):
        if stamp >= self.scenario.fail_at_s * 1e9:
            raise ZeroDivisionError("as asked")
        if stamp == 3e9:
            time.sleep(self.scenario.stall_s)
        self.counts["readings"] += len(inbox[topics.IMU])
        self.counts.update("mountings" for _ in inbox[topics.MOUNTINGS])
        mail = [imu.rate for imu in inbox[topics.IMU]] + [t.xyz for t in inbox[topics.TORQUE]]
        position = self.scenario.gain * self.mix(mail)
        pose = Odometry(stamp, "world", "base_link", position, LEVEL, STILL, STILL)
        return {topics.ESTIMATE: pose}


class Mapper(Mixer):
    inputs = (topics.ESTIMATE,)
    outputs = (topics.MAP,)

    def step(self, stamp, inbox):
        self.mix(estimate.position for estimate in inbox[topics.ESTIMATE])
        return {}

    def finish(self, stamp):
        return {topics.MAP: Cloud(stamp, "target", self.state[None] + math.pi)}


class Controller(Mixer):
    inputs = (topics.ESTIMATE,)
    outputs = (topics.TORQUE,)

    def step(self, stamp, inbox):
        torque = self.mix(estimate.position for estimate in inbox[topics.ESTIMATE])
        return {topics.TORQUE: Vector(stamp, "base_link", torque)}


class Silent(Component):
    """Stands for an outside node."""

    outputs = (topics.SUN,)

    def step(self, stamp, inbox):
        return {}


class Toy(Scenario):
    gain: float = 1.0
    fail_at_s: float = 1e12
    stall_s: float = 0.0

    @property
    def view(self):
        return "toy"

    def wiring(self):
        def node(name, kind, period_s, flight=True):
            period = self.period(period_s) if period_s else None
            return self.node(
                name, kind, lambda: kind(self, name), ("gain",), flight=flight, period=period
            )

        return [
            node("truth", Truth, None, flight=False),
            node("imu", Sensor, 0.3, flight=False),
            node("estimator", Estimator, 1.0),
            node("mapper", Mapper, 1.0),
            node("attitude_controller", Controller, 0.7),
        ]


def score(*_):
    from proxnav.analysis.scoring import Score  # Only the conductor need wait for it to load.

    return Score()


WORLDS["toy"] = "toy_family:Toy"
sys.modules["proxnav.analysis.toy"] = analysis = types.ModuleType("proxnav.analysis.toy")
analysis.score, analysis.views = score, lambda *_: {}
