"""The three-burn transfer to an asteroid (Probst et al. 2015, section V), by CasADi and IPOPT.

It is solved under the Sun alone. The node that flies it aims each burn under every force.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy.spatial.transform import Rotation

from proxnav.arrays import Array
from proxnav.guidance.solving import ipopt, solve
from proxnav.physics.integrate import runge_kutta
from proxnav.physics.sun import GM_SUN_M3_S2

_STEPS_AN_ARC = 24
_ROUNDINGS = 2e-2, 3e-3
"""In orbital speeds. A burn's size has a corner at zero, which is rounded, and then less so."""
_SHORTEST_ARC, _FINEST_STRIDE = 0.05, 0.008


class Transfer(NamedTuple):
    """When each burn is, in seconds from the start; where; and its change of velocity."""

    times_s: Array
    positions: Array
    burns: Array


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

    def cost(found: _Attempt | None) -> float:
        if found is None:
            return math.inf
        spent = 1 - math.exp(-np.linalg.norm(found.burns, axis=1).sum() * speed / exhaust_speed)
        blend = time_weight * found.times[-1] / latest + (1 - time_weight) * spent
        return blend if spent <= propellant_share else math.inf

    best = min((_cheapest(guess, latest) for guess in _guesses(start, target, latest)), key=cost)
    if best is None or math.isinf(cost(best)):
        return None
    # Time is bought by moving the deadline. As a term of IPOPT's cost, it throws the solver.
    stride = 0.1 * best.times[-1] * (time_weight > 0)
    while stride > _FINEST_STRIDE * best.times[-1]:
        earlier = _cheapest(best, best.times[-1] - stride)
        if earlier and cost(earlier) < cost(best):
            best = earlier
        else:
            stride /= 3
    positions = _problem().waypoints(best.x, np.append(best.ends, 0)).full().T
    return Transfer(best.times * length / speed, positions * length, best.burns * speed)


class _Attempt(NamedTuple):
    """A transfer from a time of its own, since the solver's coasts cannot be many orbits long."""

    from_time: float
    ends: Array
    """The spacecraft's state then, and the asteroid's."""
    x: Array
    """The lengths of the three coasts, and the burn that ends each."""
    longest_coast: float

    @property
    def times(self) -> Array:
        return self.from_time + self.x[:3].cumsum()

    @property
    def burns(self) -> Array:
        return self.x[3:].reshape(3, 3)


def _cheapest(guess: _Attempt, deadline: float) -> _Attempt | None:
    x, best, span = guess.x.copy(), None, deadline - guess.from_time
    x[:3] *= min(1.0, span / x[:3].sum())
    for rounding in _ROUNDINGS if span > 2 * _SHORTEST_ARC else ():
        found = solve(
            _problem().solver,
            x0=x,
            p=np.append(guess.ends, rounding),
            lbx=[0, _SHORTEST_ARC, _SHORTEST_ARC, *[-1.0] * 9],
            ubx=[*[guess.longest_coast] * 3, *[1.0] * 9],
            lbg=[0.0] * 7,
            ubg=[*[0.0] * 6, span],
        )
        if found is None:
            break
        x = found["x"].full().ravel()
        best = guess._replace(x=x)
    return best


def _guesses(start: Array, target: Array, latest: float) -> Iterator[_Attempt]:
    """Hohmann's burns between circles of the two sizes: when the phase suits, and otherwise."""
    radius = float(1 / (2 / math.hypot(*target[:3]) - target[3:] @ target[3:]))
    axis, normal = (1 + radius) / 2, np.cross(start[:3], start[3:])
    normal /= np.linalg.norm(normal)
    half, ahead = math.pi * axis**1.5, np.cross(normal, start[:3])
    lag = math.pi - half / radius**1.5 - math.atan2(target[:3] @ ahead, target[:3] @ start[:3])
    gaining = radius**-1.5 - 1 or 1e-9
    window = lag / gaining % (2 * math.pi / abs(gaining))
    first, last = math.sqrt(2 - 1 / axis) - 1, radius**-0.5 - math.sqrt(2 / radius - 1 / axis)
    for wait, share in ((window, 1), (0, 1), (0, 0.7), (0, 1.5), (latest, 1)):
        flight = min(share * half, latest)
        wait = min(wait, latest - flight)
        skipped = max(wait - 1.0, 0.0)
        ends = np.concatenate([_coasted(start, skipped), _coasted(target, skipped)])
        turns = wait - skipped + np.array([0.0, math.pi * flight / half])
        along = Rotation.from_rotvec(np.outer(turns, normal)).apply(
            ends[3:6] / math.hypot(*ends[3:6])
        )
        coasts = wait - skipped, flight / 2, flight / 2
        x = np.concatenate([coasts, first * along[0], [0, 0, 1e-4], last * along[1]])
        yield _Attempt(skipped, ends, x, 1.5 * half)


def _coasted(state: Array, span: float) -> Array:
    for _ in range(pieces := math.ceil(2 * span)):
        state = _problem().coast(state, span / pieces).full().ravel()
    return state


class _Problem(NamedTuple):
    solver: Any
    waypoints: Any
    coast: Any


@cache
def _problem() -> _Problem:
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
    constraints = casadi.vertcat(craft - target, casadi.sum1(x[:3]))
    problem = {"x": x, "p": p, "f": cost, "g": constraints}
    solver = ipopt("transfer", problem, max_iter=60, tol=1e-7, mu_init=1e-3)
    waypoints = casadi.Function("waypoints", [x, p], [casadi.horzcat(*positions)])
    return _Problem(solver, waypoints, coast)
