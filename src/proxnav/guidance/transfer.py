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

_STEPS_AN_ARC = 24
_ROUNDINGS = 2e-2, 3e-3
"""In orbital speeds. A burn's size has a corner at zero, which is rounded, and then less so."""
_SHORTEST_ARC, _FINEST_STRIDE = 0.05, 0.008
_IPOPT: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 60,
    "tol": 1e-7,
    "mu_init": 1e-3,
}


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

    def cost(found: _Solution | None) -> float:
        if found is None:
            return math.inf
        spent = 1 - math.exp(-found.delta_v * speed / exhaust_speed)
        blend = time_weight * found.time / latest + (1 - time_weight) * spent
        return blend if spent <= propellant_share else math.inf

    ends = np.concatenate([start, target])
    best = min(
        (_cheapest(ends, latest, guess) for guess in _guesses(start, target, latest)), key=cost
    )
    if best is None or math.isinf(cost(best)):
        return None
    # Time is bought by moving the deadline. As a term of IPOPT's cost, it throws the solver.
    stride = 0.1 * best.time * (time_weight > 0)
    while stride > _FINEST_STRIDE * best.time:
        earlier = _cheapest(ends, best.time - stride, best.x)
        if earlier and cost(earlier) < cost(best):
            best = earlier
        else:
            stride /= 3
    positions = _problem()[1](best.x, np.append(ends, 0)).full().T
    return Transfer(
        best.x[:3].cumsum() * length / speed, positions * length, best.x[3:].reshape(3, 3) * speed
    )


class _Solution(NamedTuple):
    x: Array
    """The lengths of the three coasts, and the burn that ends each."""
    time: float
    delta_v: float


def _cheapest(ends: Array, deadline: float, guess: Any) -> _Solution | None:
    x, solution = np.array(guess), None
    x[:3] *= min(1.0, deadline / x[:3].sum())
    for rounding in _ROUNDINGS:
        found = solve(
            _problem()[0],
            x0=x,
            p=np.append(ends, rounding),
            lbx=[0, _SHORTEST_ARC, _SHORTEST_ARC, *[-1.0] * 9],
            ubx=[*[math.inf] * 3, *[1.0] * 9],
            lbg=[0.0] * 7,
            ubg=[*[0.0] * 6, deadline],
        )
        if found is None:
            break
        x = found["x"].full().ravel()
        solution = _Solution(x, x[:3].sum(), np.linalg.norm(x[3:].reshape(3, 3), axis=1).sum())
    return solution


def _guesses(start: Array, target: Array, latest: float) -> list[list[Any]]:
    """Hohmann's burns between circles of the two sizes: when the phase suits, and otherwise."""
    radius = 1 / (2 / math.hypot(*target[:3]) - target[3:] @ target[3:])
    axis, normal = (1 + radius) / 2, np.cross(start[:3], start[3:])
    normal /= np.linalg.norm(normal)
    half, ahead = math.pi * axis**1.5, np.cross(normal, start[:3])
    lag = math.pi - half / radius**1.5 - math.atan2(target[:3] @ ahead, target[:3] @ start[:3])
    gaining = float(radius**-1.5 - 1) or 1e-9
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
    state: Any = casadi.SX.sym("state", 6)
    span = casadi.SX.sym("span")

    def derivative(_: float, y: Any) -> Any:
        return span * casadi.vertcat(y[3:], -y[:3] / casadi.norm_2(y[:3]) ** 3)

    coast = casadi.Function(
        "coast", [state, span], [runge_kutta(derivative, state, 1.0, 1 / _STEPS_AN_ARC)]
    )
    x, p = casadi.MX.sym("x", 12), casadi.MX.sym("p", 13)
    craft, target, positions, delta_v = p[:6], p[6:12], [], casadi.MX(0)
    for arc in range(3):
        burn = x[3 + 3 * arc : 6 + 3 * arc]
        craft, target = coast(craft, x[arc]) + casadi.vertcat(0, 0, 0, burn), coast(target, x[arc])
        positions.append(craft[:3])
        delta_v += casadi.sqrt(casadi.sumsqr(burn) + p[12] ** 2)
    # The second term places the middle burn where there is next to none.
    cost = delta_v + 1e-5 * (x[1] - x[2]) ** 2
    problem: Any = {
        "x": x,
        "p": p,
        "f": cost,
        "g": casadi.vertcat(craft - target, casadi.sum1(x[:3])),
    }
    solver = casadi.nlpsol("transfer", "ipopt", problem, {"ipopt": _IPOPT, "print_time": False})
    return solver, casadi.Function("waypoints", [x, p], [casadi.horzcat(*positions)])
