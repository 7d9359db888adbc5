"""The Riccati controller that follows the planner's trajectory."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import solve_discrete_are

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Odometry, Table, Vector, topics
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.physics.gravity import point_mass
from proxnav.physics.rocket import propellant_flow
from proxnav.settings import Positive, Settings


class TrajectoryControllerSettings(Settings):
    """The trajectory controller."""

    time_constant_s: Positive = 600.0
    """An error of x metres costs as much as an acceleration of x over its square."""


def riccati_gain(step_s: float, time_constant_s: float) -> Array:
    """The optimal gains on position and velocity, for an acceleration that is held for a step."""
    h = step_s / time_constant_s
    dynamics, control = np.array([[1, h], [0, 1]]), np.array([[h * h / 2], [h]])
    cost = solve_discrete_are(dynamics, control, np.diag([1.0, 0.0]), np.eye(1))
    gain = (control.T @ cost @ dynamics)[0] / (1 + (control.T @ cost @ control)[0, 0])
    return gain / [time_constant_s**2, time_constant_s]


class TrajectoryController(FlightNode):
    """Cancels gravity, which leaves each axis a double integrator. It rests with no plan."""

    settings_type = TrajectoryControllerSettings
    inputs = (topics.ESTIMATE, topics.PLAN)
    optional_inputs = (topics.GRAVITY,)
    outputs = (topics.FORCE,)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._gain = riccati_gain(onboard.step_s, settings.time_constant_s)
        self._step_s, self._mass = onboard.step_s, onboard.spacecraft.mass_kg
        self._actuators = onboard.actuators
        self._plan: tuple[int, CubicHermiteSpline] | None = None
        self._gm = 0.0
        self._command: Vector | None = None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        for table in filter(len, inbox[topics.PLAN]):
            self._plan = table.stamp, _spline(table)
        for table in filter(len, inbox[topics.GRAVITY]):
            self._gm = float(table.columns["gm"][-1])
        estimate = inbox.latest(topics.ESTIMATE)
        if estimate is None:
            return {}
        if self._command:
            held = max(estimate.stamp - self._command.stamp, 0) / NANOSECONDS
            self._mass -= held * propellant_flow(
                self._command.xyz, self._actuators.specific_impulse_s
            )
        # The force turns with the body while it is held, so aim it by the attitude half way.
        attitude = so3.plus(estimate.pose.rotation, estimate.rate * self._step_s / 2)
        force = self._mass * self._acceleration(estimate) @ attitude
        force /= max(1.0, np.abs(force).max() / self._actuators.max_force_n)
        self._command = Vector(estimate.stamp, "base_link", force)
        return {topics.FORCE: self._command}

    def _acceleration(self, estimate: Odometry) -> Array:
        if self._plan is None:
            return np.zeros(3)
        (began, path), dt = self._plan, self._step_s
        time = (estimate.stamp - began) / NANOSECONDS
        if not 0 <= time < path.x[-1]:
            return np.zeros(3)
        velocity = estimate.pose.rotation @ estimate.velocity
        errors = np.array([path(time) - estimate.position, path(time, 1) - velocity])
        planned = (path(time + dt, 1) - path(time, 1)) / dt
        gravity = point_mass(self._gm, estimate.position + velocity * dt / 2)
        return planned - gravity + self._gain @ errors


def _spline(plan: Table) -> CubicHermiteSpline:
    positions, velocities = plan.stacked("x", "y", "z"), plan.stacked("vx", "vy", "vz")
    return CubicHermiteSpline(plan.columns["time"], positions, velocities)
