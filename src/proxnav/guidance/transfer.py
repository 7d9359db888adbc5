"""The three-burn transfer to an asteroid (Probst et al. 2015, section V), by CasADi and IPOPT.

It is solved under the Sun alone. The node that flies it aims each burn under every force.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from proxnav.arrays import Array
from proxnav.guidance.solving import solve
from proxnav.physics.integrate import runge_kutta
from proxnav.physics.sun import GM_SUN_M3_S2

_STEPS_AN_ARC = 40
_ROUNDING = 1e-5
"""In orbital speeds. It rounds the corner of a burn's size at zero, for the solver."""
_SHORTEST_ARC = 0.05
_IPOPT = {"print_level": 0, "sb": "yes", "max_iter": 150, "tol": 1e-7}


class Transfer(NamedTuple):
    """When each burn is, in seconds from the start; where; and its change of velocity."""

    times_s: Array
    positions: Array
    burns: Array

    @property
    def delta_v(self) -> float:
        return float(np.linalg.norm(self.burns, axis=1).sum())


def optimal_transfer(
    start: Array,
    target: Array,
    latest_s: float,
    exhaust_speed: float,
    propellant_share: float,
    time_weight: float,
) -> Transfer | None:
    """The least of `w · flight time / latest_s + (1 − w) · propellant / mass`, or `None`.

    `start` and `target` are positions and velocities at time zero.
    """
    length = math.hypot(*start[:3])
    speed = math.sqrt(GM_SUN_M3_S2 / length)
    units, latest = np.repeat([length, speed], 3), latest_s * speed / length
    start, target = start / units, target / units
    most_delta_v = -exhaust_speed / speed * math.log(1 - propellant_share)
    solver, waypoints = _problem()
    parameters = [*start, *target, time_weight / latest, 1 - time_weight, speed / exhaust_speed]
    limits = {
        "lbx": [0, _SHORTEST_ARC, _SHORTEST_ARC, *[-1.0] * 9],
        "ubx": [*[latest] * 3, *[1.0] * 9],
        "lbg": [0.0] * 8,
        "ubg": [*[0.0] * 6, latest, most_delta_v],
    }
    tries = [
        solve(solver, x0=guess, p=parameters, **limits) for guess in _guesses(start, target, latest)
    ]
    if not (found := [solution for solution in tries if solution]):
        return None
    best = min(found, key=lambda solution: float(solution["f"]))["x"].full().ravel()
    positions = waypoints(best, parameters).full().T
    return Transfer(
        best[:3].cumsum() * length / speed, positions * length, best[3:].reshape(3, 3) * speed
    )


def _guesses(start: Array, target: Array, latest: float) -> list[list[float]]:
    """Hohmann's burns between circles of the two sizes: when the phase suits, and otherwise."""
    radius = 1 / (2 / math.hypot(*target[:3]) - target[3:] @ target[3:])
    axis, normal = (1 + radius) / 2, np.cross(start[:3], start[3:])
    normal /= np.linalg.norm(normal)
    half, ahead = math.pi * axis**1.5, np.cross(normal, start[:3])
    lag = math.pi - half / radius**1.5 - math.atan2(target[:3] @ ahead, target[:3] @ start[:3])
    gaining = radius**-1.5 - 1 or 1e-9
    window = lag / gaining % (2 * math.pi / abs(gaining))
    first, last = math.sqrt(2 - 1 / axis) - 1, radius**-0.5 - math.sqrt(2 / radius - 1 / axis)
    guesses = []
    for wait, flight in (
        (window, half),
        (0, half),
        (0, 0.7 * half),
        (0, latest),
        (latest - half, half),
    ):
        flight = min(flight, latest)
        wait = min(max(wait, 0.0), latest - flight)
        along = [
            ahead * math.cos(a) - start[:3] * math.sin(a)
            for a in (wait, wait + math.pi * flight / half)
        ]
        guesses.append(
            [wait, flight / 2, flight / 2, *first * along[0], 0, 0, 1e-4, *last * along[1]]
        )
    return guesses


@cache
def _problem() -> tuple[Any, Any]:
    """The start's radius and its circular speed are the units."""
    state, span = casadi.SX.sym("state", 6), casadi.SX.sym("span")

    def derivative(_: float, y: Any) -> Any:
        return span * casadi.vertcat(y[3:], -y[:3] / casadi.norm_2(y[:3]) ** 3)

    coast = casadi.Function(
        "coast", [state, span], [runge_kutta(derivative, state, 1.0, 1 / _STEPS_AN_ARC)]
    )
    x, p = casadi.MX.sym("x", 12), casadi.MX.sym("p", 15)
    craft, target, positions, delta_v = p[:6], p[6:12], [], 0
    for arc in range(3):
        burn = x[3 + 3 * arc : 6 + 3 * arc]
        craft, target = coast(craft, x[arc]) + casadi.vertcat(0, 0, 0, burn), coast(target, x[arc])
        positions.append(craft[:3])
        delta_v += casadi.sqrt(casadi.sumsqr(burn) + _ROUNDING**2)
    time = casadi.sum1(x[:3])
    cost = p[12] * time + p[13] * (1 - casadi.exp(-p[14] * delta_v))
    problem = {"x": x, "p": p, "f": cost, "g": casadi.vertcat(craft - target, time, delta_v)}
    solver = casadi.nlpsol("transfer", "ipopt", problem, {"ipopt": _IPOPT, "print_time": False})
    return solver, casadi.Function("waypoints", [x, p], [casadi.horzcat(*positions)])
