"""The truth node: a spacecraft and its actuators, in an environment and beside a target."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.errors import RunError
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Imu, Odometry, Table, topics
from proxnav.simulation.actuators import Actuators, Effort
from proxnav.simulation.spacecraft import IdealPointing, Spacecraft
from proxnav.simulation.world import World


class Truth(Component):
    """Integrates the spacecraft under its commands, and tells the sensors where things are.

    Attitude and orbit are flown in turn, over spans in which the actuators' effort is constant.
    """

    optional_inputs = (topics.TORQUE, topics.FORCE, topics.BURN)
    outputs = (
        *(topics.TRUTH, topics.TRUTH_TARGET, topics.TRUTH_IMU),
        *(topics.TRUTH_BUDGET, topics.TRUTH_TORQUE, topics.TRUTH_WHEELS),
    )

    def __init__(
        self,
        world: World,
        craft: Spacecraft,
        actuators: Actuators,
        pointing: IdealPointing | None,
        step: int,
        random: np.random.Generator,
    ) -> None:
        """With `pointing`, torque has no effect."""
        self._environment, self._target = world.environment, world.target
        self._craft, self._actuators, self._pointing = craft, actuators, pointing
        self._step, self._random, self.counts = step, random, actuators.counts
        self._stamp = self._redraw = 0
        self._disturbance: Array = np.zeros(3)
        self._jitter: Array = np.zeros(3)

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        craft = self._craft
        self._actuators.obey(inbox, craft)
        sensed, span_s = np.append(craft.rate, np.zeros(3)), (stamp - self._stamp) / NANOSECONDS
        if span_s > 0:
            sensed, self._stamp = self._advance(stamp) / span_s, stamp
        attitude = craft.attitude
        if self._pointing:
            craft.attitude, craft.rate = self._pointing.aim(attitude, craft.orbit, 0.0)
            attitude = self._jittered(sensed, span_s)
        motion = so3.to_xyzw(attitude), craft.orbit[3:] @ attitude, craft.rate
        outbox: Outbox = {
            topics.TRUTH: Odometry(stamp, "world", "truth/base_link", craft.orbit[:3], *motion),
            topics.TRUTH_IMU: Imu(stamp, "base_link", sensed[:3], sensed[3:]),
        }
        outbox |= self._target_at(stamp) | self._housekeeping(stamp)
        return {topic: outbox[topic] for topic in self.outputs if topic in outbox}

    def _advance(self, stamp: int) -> Array:
        """Returns the integrals of the rate and of the specific force, in body axes."""
        time_s, end_s, sensed = self._stamp / NANOSECONDS, stamp / NANOSECONDS, np.zeros(6)
        push, longest_s = self._disturb(end_s - time_s), self._environment.longest_span_s
        if self._pointing:
            longest_s = min(longest_s, self._pointing.longest_span_s)
        while time_s < end_s:
            spans = math.ceil((end_s - time_s) / longest_s - 1e-9)
            until_s = time_s + (end_s - time_s) / spans if spans > 1 else end_s
            effort = self._actuators.effort(self._craft, time_s, until_s)
            effort = effort._replace(until_s=max(effort.until_s, math.nextafter(time_s, math.inf)))
            sensed += self._fly(time_s, effort, push)
            self._actuators.spend(effort, effort.until_s - time_s)
            time_s = effort.until_s
        return sensed

    def _disturb(self, duration_s: float) -> Array:
        """Draw what is random of a tick. Returns the spacecraft's acceleration."""
        settings, random = self._craft.settings, self._random
        if self._target:
            self._target.rotation.disturb(duration_s, random)
        if settings.disturbance_m_s2 and self._stamp >= self._redraw:
            self._disturbance = random.normal(0.0, settings.disturbance_m_s2, 3)
            self._redraw = (self._stamp // self._step + 1) * self._step
        if (sigma := settings.acceleration_sigma_m_s2) is None:
            return self._disturbance
        return self._disturbance + random.normal(size=3) * sigma / math.sqrt(duration_s)

    def _fly(self, start_s: float, effort: Effort, push: Array) -> Array:
        craft, environment, end_s = self._craft, self._environment, effort.until_s
        span_s, before, mass = end_s - start_s, craft.attitude, craft.mass - effort.propellant / 2
        steps, thrust = environment.steps(craft.orbit, span_s), effort.force / mass
        if self._pointing:
            attitudes = np.tile(before, (2 * steps + 1, 1, 1))
        else:
            attitudes, turned = self._rotate(start_s, effort, steps)

        area = craft.area_m2 / mass
        radiation = environment.radiation(start_s + span_s / 2, craft.orbit[:3], area)
        pushes = attitudes @ thrust + effort.engine + push
        craft.orbit = environment.propagate(craft.orbit, start_s, end_s, pushes, area)
        craft.mass -= effort.propellant
        if self._target:
            self._target.rotation.advance(end_s)
        if self._pointing:
            craft.attitude, craft.rate = self._pointing.aim(before, craft.orbit, span_s)
            turned = so3.minus(craft.attitude, before)
        force = thrust + (radiation + effort.engine) @ attitudes[1::2].mean(axis=0)
        return np.concatenate([turned, force * span_s])

    def _rotate(self, start_s: float, effort: Effort, steps: int) -> tuple[Array, Array]:
        """The attitude at every half step, and the rate's integral."""
        craft, torques, span_s = self._craft, effort.torques, effort.until_s - start_s
        if craft.settings.gravity_gradient:
            (position, velocity), gradient = craft.orbit.reshape(2, 3), self._environment.gradient
            ahead = gradient(effort.until_s, position + velocity * span_s)
            torques = torques._replace(gradient=(gradient(start_s, position), ahead))
        if effort.force.any():
            steps = max(steps, craft.body.steps(craft.rate, torques, span_s))
        before = craft.attitude
        path, craft.rate, turned = craft.body.rotate(before, craft.rate, torques, span_s, 2 * steps)
        craft.attitude = path[-1]
        return np.array([before, *path]), turned

    def _jittered(self, sensed: Array, span_s: float) -> Array:
        """The attitude with its pointing error, whose change the gyro senses too."""
        sigma = math.radians(self._craft.settings.pointing_sigma_deg)
        if not sigma:
            return self._craft.attitude
        before, self._jitter = self._jitter, self._random.normal(0.0, sigma, 3)
        sensed[:3] += (self._jitter - before) / (span_s or math.inf)
        return so3.plus(self._craft.attitude, self._jitter)

    def _target_at(self, stamp: int) -> Outbox:
        if (target := self._target) is None:
            return {}
        odometry = target.odometry(stamp)
        if target.solid and target.body.contains(self._craft.orbit[:3] @ odometry.pose.rotation):
            raise RunError(f"the spacecraft hit the target at {stamp / NANOSECONDS:.0f} s")
        return {topics.TRUTH_TARGET: odometry}

    def _housekeeping(self, stamp: int) -> Outbox:
        craft, actuators = self._craft, self._actuators
        vectors = {topics.TRUTH_TORQUE: actuators.commanded_torque}
        if actuators.wheels:
            vectors[topics.TRUTH_WHEELS] = actuators.wheels.momentum
        used = Table.of(stamp, "", propellant_kg=craft.settings.mass_kg - craft.mass)
        return {topics.TRUTH_BUDGET: used} | {
            topic: Table.from_rows(stamp, "base_link", "x y z", vector)
            for topic, vector in vectors.items()
            if topic in self.outputs
        }
