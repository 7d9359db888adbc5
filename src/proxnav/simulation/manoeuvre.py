"""Truth for attitude manoeuvres: a rigid spacecraft on a Kepler orbit about a small body."""

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Imu, Odometry, Table, topics
from proxnav.physics.tumbling import Orbit, turn
from proxnav.simulation.spacecraft import TorquerSettings, actuate


class ManoeuvreTruth(Component):
    """A command holds until the next one."""

    optional_inputs = (topics.TORQUE,)
    outputs = (topics.TRUTH, topics.TRUTH_IMU, topics.TRUTH_TORQUE)

    def __init__(
        self,
        orbit: Orbit,
        inertia: Array,
        start: dict[str, Array],
        actuators: TorquerSettings,
        random: np.random.Generator,
    ) -> None:
        self._orbit, self._inertia, self._actuators, self._random = (
            orbit,
            inertia,
            actuators,
            random,
        )
        self._state = {
            name: block[None] for name, block in (start | {"mean_rate": start["rate"]}).items()
        }
        self._time_s = 0.0
        self._command: Array = np.zeros(3)
        self._torque: Array = np.zeros(3)

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        command, limits, time_s = inbox.latest(topics.TORQUE), self._actuators, stamp / NANOSECONDS
        if command and not np.isfinite(command.xyz).all():
            self.counts["command not finite"] += 1
        elif command:
            noise = limits.sigma_fraction, limits.torque_sigma_n_m, self._random
            self._command, self._torque = (
                command.xyz,
                actuate(command.xyz, limits.max_torque_n_m, *noise),
            )
        if time_s > self._time_s:
            self._state = turn(
                self._orbit, self._state, self._inertia, (self._time_s, time_s), self._torque
            )
            self._state["attitude"][0], self._time_s = (
                so3.renormalised(self._state["attitude"][0]),
                time_s,
            )
        attitude, rate, mean_rate = (block[0] for block in self._state.values())
        motion = so3.to_xyzw(attitude), self._orbit.velocity(time_s) @ attitude, rate.copy()
        return {
            topics.TRUTH: Odometry(
                stamp, "world", "truth/base_link", self._orbit.position(time_s), *motion
            ),
            topics.TRUTH_IMU: Imu(stamp, "base_link", mean_rate, np.zeros(3)),
            topics.TRUTH_TORQUE: Table.from_rows(stamp, "base_link", "x y z", self._command),
        }
