"""The chaser's own thrust: by the accelerometer, or where that has no reading, as commanded."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import Samples
from proxnav.geometry import so3
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.onboard.model import OnboardModel

BLOCKS = ("imu.accel_bias", "imu.misalignment")
"""The accelerometer's errors, as a prior has them."""
_REMEMBERED = 1024
_LASTING_S = 30.0
"""For how long an error that is carried as white noise keeps its direction: a radian at 2°/s."""
_SLACK_S = 1e-6


class Push(NamedTuple):
    """A specific force that holds for a while, in the axes of `world_from_own`."""

    start_s: float
    end_s: float
    world_from_own: Array
    force: Array
    density: float
    """Of the white acceleration that stands for its errors, on each axis."""
    sensed: bool


class Thrust:
    """Pushes in time order. They are brief, so the tide's effect on one is left out."""

    def __init__(self, onboard: OnboardModel) -> None:
        self._onboard, self._pushes = onboard, deque[Push](maxlen=_REMEMBERED)
        self._command: Array = np.zeros(3)
        self.until_s = onboard.prior.time_s

    def __bool__(self) -> bool:
        return bool(self._pushes)

    def command(self, force: Array) -> Array:
        """It holds from `until_s`. Returns what is due: asked for too little, none fires."""
        actuators = self._onboard.actuators
        fires = np.abs(force) >= actuators.least_impulse_n_s / self._onboard.step_s
        force = fires * force.clip(-actuators.max_force_n, actuators.max_force_n)
        self._command = force / self._onboard.spacecraft.mass_kg
        return force

    def hold(self, end_s: float, world_from_body: Array) -> None:
        """Take the last command to have been carried out until then."""
        own = self._onboard.actuators
        share = math.hypot(own.thrust_sigma_fraction, math.radians(own.thrust_direction_sigma_deg))
        noise = share**2 * _LASTING_S + own.sigma_fraction**2 * self._onboard.step_s
        if end_s > self.until_s and self._command.any():
            density = noise * float(self._command @ self._command)
            self._pushes.append(
                Push(self.until_s, end_s, world_from_body, self._command, density, False)
            )
        self.until_s = max(self.until_s, end_s)

    def sense(self, end_s: float, world_from_imu: Array, variance: float, force: Array) -> None:
        """A mean that ends then, unless it is late. `variance` is the attitude's, in rad²."""
        imu = self._onboard.sensor("imu", ImuSettings)
        period_s = imu.period_s or self._onboard.step_s
        if end_s - period_s < self.until_s - _SLACK_S:
            return
        noise = (self._onboard.noise_scale * imu.accel_sigma_m_s2) ** 2 * period_s
        density = noise + variance * float(force @ force) * _LASTING_S
        self._pushes.append(Push(end_s - period_s, end_s, world_from_imu, force, density, True))
        self.until_s = end_s

    def added_to(self, coasted: Samples, samples: Samples, start_s: float, end_s: float) -> Samples:
        """The position and the velocity that coasting gave, with the thrust of that span."""
        position, velocity = coasted["position"], coasted["velocity"]
        for push, span_s, after_s in self._within(start_s, end_s):
            force = push.force
            if push.sensed and BLOCKS[0] in samples:
                force = force - samples[BLOCKS[0]]
            if push.sensed and BLOCKS[1] in samples:
                force = force + samples[BLOCKS[1]] @ so3.hat(push.force)
            change = span_s * force @ push.world_from_own.T
            position, velocity = position + (after_s + span_s / 2) * change, velocity + change
        return {"position": position, "velocity": velocity}

    def noise(self, start_s: float, end_s: float) -> Array:
        """Of the position and the velocity."""
        noise = np.zeros((6, 6))
        for push, span_s, after_s in self._within(start_s, end_s):
            coast = np.eye(6) + after_s * np.eye(6, k=3)
            noise += coast @ white_acceleration(push.density * np.eye(3), span_s) @ coast.T
        return noise

    def _within(self, start_s: float, end_s: float) -> Iterator[tuple[Push, float, float]]:
        """Each push, how long it acts in this span, and the time that is left after it."""
        for push in reversed(self._pushes):
            if push.end_s <= start_s:
                return
            if (last_s := min(push.end_s, end_s)) > (first_s := max(push.start_s, start_s)):
                yield push, last_s - first_s, end_s - last_s
