"""Thrust trajectories: optimal ones by CasADi and IPOPT, and a safe one that needs no solver.

Both are in `world`. An optimal leg flies in the turning body's gravity to degree 2 (MacCullagh's
formula), and its guide and goal turn with the body too.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi
import numpy as np

from proxnav.arrays import Array
from proxnav.guidance.solving import ipopt, solve
from proxnav.physics.gravity import point_mass
from proxnav.physics.integrate import runge_kutta

INTERVALS = 20
_GUIDE_WEIGHT = 2000.0
"""Makes a leg settle onto its guide within about the fourth root of this's inverse: 15% of it."""


@dataclass(frozen=True, eq=False)
class Situation:
    """Where a leg starts, and what binds it."""

    position: Array
    velocity: Array
    gm: float
    max_acceleration: float
    keep_out: float


@dataclass(frozen=True, eq=False)
class Leg:
    """States at evenly spaced times, and the acceleration of thrust held between them."""

    duration: float
    positions: Array
    velocities: Array
    thrusts: Array


def optimal_leg(
    situation: Situation, guide: Array, duration: float, mass_spreads: Array | None = None
) -> Leg | None:
    """Least squared thrust, near a guide and ending at its last point, moving level.

    `mass_spreads` holds the body's mean `x xᵀ` in `world`, for each interval. Without it the body
    is a point mass. `None` if no leg within the limits was found.
    """
    length = math.hypot(*guide[-1])
    speed, acceleration = length / duration, length / duration**2
    guide = guide / length
    first = np.concatenate([situation.position / length, situation.velocity / speed])
    states = np.hstack([guide, np.gradient(guide, axis=0) * INTERVALS])
    guess = np.concatenate([first, states[1:].ravel(), np.zeros(3 * INTERVALS)])
    free, counts = np.full(len(guess) - 6, np.inf), [6 * INTERVALS + 4, 2 * INTERVALS, INTERVALS]
    spreads = np.zeros(9 * INTERVALS) if mass_spreads is None else mass_spreads.ravel() / length**2
    found = solve(
        _solver(),
        x0=guess,
        p=np.concatenate([guide.ravel(), [situation.gm / length**2 / acceleration], spreads]),
        lbx=np.append(first, -free),
        ubx=np.append(first, free),
        lbg=np.repeat([0, (situation.keep_out / length) ** 2, -np.inf], counts),
        ubg=np.repeat([0, np.inf, (situation.max_acceleration / acceleration) ** 2], counts),
    )
    if found is None:
        return None
    flat_states, thrusts = np.split(found["x"].full().ravel(), [6 * (INTERVALS + 1)])
    positions, velocities = np.hsplit(flat_states.reshape(-1, 6), 2)
    thrusts = thrusts.reshape(-1, 3) * acceleration
    return Leg(duration, positions * length, velocities * speed, thrusts)


@cache
def _solver() -> Any:
    """The problem, with the goal's radius as its unit of length and the leg as its unit of time."""
    states, thrusts = casadi.SX.sym("x", 6, INTERVALS + 1), casadi.SX.sym("u", 3, INTERVALS)
    guide, gm = casadi.SX.sym("guide", 3, INTERVALS + 1), casadi.SX.sym("gm")
    spreads = [casadi.SX.sym(f"spread_{k}", 3, 3) for k in range(INTERVALS)]
    defects, clearances = [], []
    for k in range(INTERVALS):
        middle, end = _fly_in_halves(states[:, k], thrusts[:, k], gm, spreads[k])
        defects.append(end - states[:, k + 1])
        clearances += [casadi.sumsqr(middle[:3]), casadi.sumsqr(end[:3])]
    arrival = [states[:3, -1] - guide[:, -1], casadi.dot(states[3:, -1], guide[:, -1])]
    cost = casadi.sumsqr(thrusts) + _GUIDE_WEIGHT * casadi.sumsqr(states[:3, :] - guide)
    problem = {
        "x": casadi.veccat(states, thrusts),
        "p": casadi.veccat(guide, gm, *spreads),
        "f": cost / INTERVALS,
        "g": casadi.vertcat(*defects, *arrival, *clearances, casadi.sum1(thrusts**2).T),
    }
    return ipopt("leg", problem, max_iter=80, tol=1e-6)


def _fly_in_halves(state: Any, thrust: Any, gm: Any, spread: Any) -> tuple[Any, Any]:
    def derivative(_: float, y: Any) -> Any:
        position, square = y[:3], casadi.sumsqr(y[:3])
        drawn = spread @ position
        radial = 1.5 * casadi.trace(spread) - 7.5 * casadi.dot(position, drawn) / square
        gravity = -position + (3 * drawn + radial * position) / square
        return casadi.vertcat(y[3:], thrust + gm * gravity / square**1.5)

    half = 0.5 / INTERVALS
    middle = runge_kutta(derivative, state, half, half)
    return middle, runge_kutta(derivative, middle, half, half)


def safe_leg(situation: Situation, radius: float, duration: float) -> Leg:
    """Brake to a hover, no nearer than `radius`. It never thrusts towards the body to get there."""
    dt, frequency = duration / INTERVALS, 6.0 / duration
    states, thrusts = [np.concatenate([situation.position, situation.velocity])], []
    for _ in range(INTERVALS):
        position, velocity = np.split(states[-1], 2)
        climb = max(radius / math.hypot(*position) - 1.0, 0.0) * position
        thrust = (
            frequency**2 * climb - 2 * frequency * velocity - point_mass(situation.gm, position)
        )
        thrust /= max(1.0, math.hypot(*thrust) / situation.max_acceleration)

        def derivative(_: float, y: Array, thrust: Array = thrust) -> Array:
            return np.concatenate([y[3:], thrust + point_mass(situation.gm, y[:3])])

        states.append(runge_kutta(derivative, states[-1], dt, dt))
        thrusts.append(thrust)
    positions, velocities = np.hsplit(np.array(states), 2)
    return Leg(duration, positions, velocities, np.array(thrusts))
