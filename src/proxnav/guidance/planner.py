"""The planner node: where to fly next (Nakath et al. 2019, section 5)."""

import math
from itertools import islice
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, WrapValidator, model_validator

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.errors import InputError
from proxnav.guidance import views
from proxnav.guidance.legs import INTERVALS, Leg, Situation, optimal_leg, safe_leg
from proxnav.guidance.propellant_budget import PropellantBudget
from proxnav.guidance.views import Views
from proxnav.health import is_lost
from proxnav.messages import NANOSECONDS, Odometry, Table, topics
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.node import FlightNode
from proxnav.physics.rigid_body import Spin
from proxnav.settings import Fraction, NonNegative, Number, Positive, Settings, Whole

_ARCS_RAD = math.radians(25), math.radians(110)
"""Shorter legs are all turning, and longer ones outlive the gains that they were chosen for."""
_THRUST_SHARE = 0.7
"""The share of the thrust that a plan may use. The rest is the tracking controller's."""
_CLEARANCE, _TRACKING_MARGIN = 1.2, 1.03
"""The keep-out zone over the map's reach, and a plan's distance over the keep-out zone."""
_LEAST_VIEW_RADIUS = _CLEARANCE * _TRACKING_MARGIN
"""Over the body's reach. Any nearer, and every view point is out of bounds."""
_SAFE_LEG_S = 1800.0
_RETREAT = 1.2, 1.5
"""While lost, in view radii: the least and the most that it climbs to. It adds 3σ to the least."""
_GEODESICS_SHOWN = 30
_PACES = 1.0, 0.75, 0.5
"""Shares of the sweep rate, tried in turn until some leg is within the propellant budget."""


def _one_message(value: Any, check: Any) -> Any:
    try:
        return check(value)
    except ValueError:
        raise ValueError(f"it should be from 0 to 1, adaptive or orbit, not {value!r}") from None


class PlannerSettings(Settings):
    """The planner."""

    kappa: Annotated[Fraction | Literal["adaptive", "orbit"], WrapValidator(_one_message)] = (
        "adaptive"
    )
    """From 0 (explore) to 1 (localise); `adaptive`; or `orbit`, which never thrusts."""
    localise_from_fraction: Positive = 1e-5
    """An adaptive κ rises from this position σ over the view radius, or from the least reached."""
    localise_fully_fraction: Positive = 4e-5
    """It would reach 1 at this one, raised by as much. It is kept from 0.1 to 0.9."""
    view_radius_m: Positive | None = None
    """The sphere that the views lie on. If unset, the starting distance."""
    keep_out_fraction: Number = Field(0.7, gt=0, le=0.95)
    """The keep-out sphere, as a share of the view radius. It grows if the map comes near it."""
    sweep_rate_deg_s: Positive = 0.014
    """How fast the view moves over the body. Propellant goes with its square."""
    propellant_kg_h: Positive | None = None
    """The budget. Legs that would run over three hours ahead of it are passed over."""
    optimised_paths: Whole = Field(4, ge=1, le=50)
    """How many of the best geodesics are turned into thrust trajectories."""
    turn_penalty: NonNegative = 1.0
    """The weight p of changes in the direction of thrust."""

    def check_clears(self, range_m: float, reach_m: float) -> None:
        """Refuse a sphere of views that a body of this reach leaves no room on."""
        if (radius := self.view_radius_m or range_m) <= (least := _LEAST_VIEW_RADIUS * reach_m):
            raise InputError(
                f"planner.view_radius_m is {radius:.4g} m, but the body reaches "
                f"{reach_m:.4g} m from its centre. Choose one over {least:.4g} m."
            )

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.localise_from_fraction >= self.localise_fully_fraction:
            raise ValueError("localise_from_fraction should be below localise_fully_fraction")
        return self


class Route(NamedTuple):
    """A geodesic to a view point, as it lies in `world` when flown in `duration`."""

    goal: int
    guide: Array
    duration: float


class Option(NamedTuple):
    """A leg that could be flown, with its path in the target's frame."""

    value: float
    goal: int
    leg: Leg
    path: Array


class Planner(FlightNode):
    """Chooses the next leg as the last one ends, or at once when navigation is lost or regained."""

    settings_type = PlannerSettings
    inputs = (topics.ESTIMATE, topics.TARGET, topics.GRAVITY, topics.VIEWS)
    optional_inputs = (topics.FORCE, topics.HEALTH)
    outputs = (topics.PLAN, topics.DECISIONS, topics.CANDIDATES)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        kg_h, mass_kg = settings.propellant_kg_h, onboard.spacecraft.mass_kg
        self._budget = kg_h and PropellantBudget(
            kg_h, mass_kg, onboard.actuators.specific_impulse_s
        )
        self._radius = settings.view_radius_m or required(onboard.range_m, "a range to view from")
        self._settings: PlannerSettings = settings
        self._step, self._max_acceleration = onboard.step, _THRUST_SHARE * onboard.max_acceleration
        self._views: Views | None = None
        self._target: Odometry | None = None
        self._gm: float | None = None
        self._reached = math.inf
        self._visited: set[int] = set()
        self._last_thrust: Array = np.zeros(3)
        self._flying, self._lost = range(0), False
        self._shown: tuple[list[Array], ...] = ()

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        if self._budget:
            self._budget.account(stamp, inbox[topics.FORCE])
        for table in filter(len, inbox[topics.VIEWS]):
            self._views = Views.of(table)
        for table in filter(len, inbox[topics.GRAVITY]):
            self._gm = max(float(table.columns["gm"][-1]), 0.0)
        self._target = inbox.latest(topics.TARGET) or self._target
        if (health := inbox.latest(topics.HEALTH)) and is_lost(health) != self._lost:
            self._flying, self._lost = range(0), not self._lost
        estimate = inbox.latest(topics.ESTIMATE)
        ready = estimate and estimate.stamp not in self._flying and self._settings.kappa != "orbit"
        if ready and estimate and self._views and self._target and self._gm is not None:
            return self._plan(estimate, self._target, self._views, self._gm)
        return {topics.PLAN: _plan_table(stamp, None), topics.DECISIONS: _decision_table(stamp)}

    def finish(self, stamp: int) -> Outbox:
        return {topics.CANDIDATES: _candidate_table(stamp, self._shown)}

    def _plan(self, estimate: Odometry, target: Odometry, sphere: Views, gm: float) -> Outbox:
        turning = Spin(target.pose.rotation, target.pose.rotation @ target.rate)
        spin = Spin(turning.at((estimate.stamp - target.stamp) / NANOSECONDS), turning.rate)
        keep_out = max(self._settings.keep_out_fraction * self._radius, _CLEARANCE * sphere.reach)
        limits = self._max_acceleration, _TRACKING_MARGIN * keep_out
        situation = Situation(estimate.position, estimate.orbit[3:], gm, *limits)
        kappa = self._kappa(estimate)
        if self._lost:
            self.counts["navigation lost: flew to safety"] += 1
            least, most = (share * self._radius for share in _RETREAT)
            margin = 3 * math.sqrt(estimate.pose_covariance[:3, :3].trace())
            retreat = self._safe(situation, spin, max(min(least + margin, most), keep_out + margin))
            return self._fly(estimate.stamp, kappa, retreat, [], [])

        goals, guides = self._ranked_geodesics(sphere, estimate.position @ spin.attitude, kappa)
        best = self._affordable(situation, spin, goals, guides)
        tried = [self._option(sphere, kappa, situation, spin, route) for route in best]
        options = [option for option in tried if option]
        if options:
            chosen = max(options, key=lambda option: option.value)
            self._visited.add(chosen.goal)
        else:
            self.counts["no trajectory found: flew a safe one"] += 1
            chosen = self._safe(situation, spin, max(self._radius, _CLEARANCE * keep_out))
        return self._fly(estimate.stamp, kappa, chosen, options, list(guides[:_GEODESICS_SHOWN]))

    def _safe(self, situation: Situation, spin: Spin, radius: float) -> Option:
        leg = safe_leg(situation, radius, self._whole_steps(_SAFE_LEG_S))
        return Option(0.0, -1, leg, _into_target(leg, spin))

    def _fly(
        self, stamp: int, kappa: float, chosen: Option, options: list[Option], guides: list[Array]
    ) -> Outbox:
        self._last_thrust = chosen.leg.thrusts[-1]
        # The next leg is planned a step early, so that a slow solve leaves no gap.
        self._flying = range(stamp, stamp + round(chosen.leg.duration * NANOSECONDS) - self._step)
        self._shown = guides, [o.path for o in options], [chosen.path]
        return {
            topics.PLAN: _plan_table(stamp, chosen.leg),
            topics.DECISIONS: _decision_table(stamp, (kappa, chosen.value, not options)),
            **self.finish(stamp),
        }

    def _kappa(self, estimate: Odometry) -> float:
        """No choice of path can undo what the instruments leave unknown, so the bounds rise to
        the least uncertainty that has been reached."""
        settings, covariance = self._settings, estimate.pose_covariance[:3, :3]
        if not isinstance(settings.kappa, str):
            return settings.kappa
        self._reached = min(self._reached, views.d_optimality(covariance))
        low = max((settings.localise_from_fraction * self._radius) ** 2, self._reached)
        span = (settings.localise_fully_fraction / settings.localise_from_fraction) ** 2
        return views.adaptive_kappa(covariance, low, span * low)

    def _ranked_geodesics(
        self, sphere: Views, here: Array, kappa: float
    ) -> tuple[list[int], Array]:
        """Goals and the paths to them, best first. A goal once chosen is not chosen again."""
        arcs = views.arcs(here, sphere.points)
        in_reach = np.flatnonzero((arcs > _ARCS_RAD[0]) & (arcs < _ARCS_RAD[1])).tolist()
        if self._visited.issuperset(in_reach):
            self._visited.clear()
        goals = np.array([goal for goal in in_reach if goal not in self._visited], int)
        guides = views.geodesics(here, sphere.points[goals], INTERVALS + 1)
        order = np.argsort(-sphere.worth(guides, kappa), kind="stable")
        return goals[order].tolist(), guides[order]

    def _affordable(
        self, situation: Situation, spin: Spin, goals: list[int], guides: Array
    ) -> list[Route]:
        """The best few routes within the budget, or if there is none, the least beyond it."""

        def excess(route: Route) -> float:
            budget = self._budget
            return budget.excess(situation, route.guide, route.duration) if budget else 0.0

        count, pairs = self._settings.optimised_paths, list(zip(goals, guides, strict=True))
        for pace in _PACES:
            routes = (self._route(spin, pace, *pair) for pair in pairs)
            if within := list(islice((route for route in routes if excess(route) <= 0), count)):
                return within
        self.counts["no leg within the propellant allowance"] += 1
        return sorted((self._route(spin, _PACES[-1], *pair) for pair in pairs), key=excess)[:count]

    def _route(self, spin: Spin, pace: float, goal: int, guide: Array) -> Route:
        within_thrust = math.sqrt(self._max_acceleration / self._radius) / 3
        rate = pace * min(math.radians(self._settings.sweep_rate_deg_s), within_thrust)
        duration = self._whole_steps(views.arcs(guide[0], guide[-1:])[0] / rate)
        return Route(goal, np.einsum("nij,nj->ni", _attitudes(spin, duration), guide), duration)

    def _option(
        self, sphere: Views, kappa: float, situation: Situation, spin: Spin, route: Route
    ) -> Option | None:
        """The thrust trajectory along a geodesic, valued by equation 46."""
        attitudes = _attitudes(spin, route.duration)
        spreads = attitudes @ sphere.mass_spread @ attitudes.transpose(0, 2, 1)
        leg = optimal_leg(situation, route.guide, route.duration, (spreads[:-1] + spreads[1:]) / 2)
        if leg is None:
            return None
        path = _into_target(leg, spin)
        turning = views.direction_change(np.vstack([self._last_thrust, leg.thrusts]))
        value = float(sphere.worth(path, kappa)) - self._settings.turn_penalty * turning
        return Option(value, route.goal, leg, path)

    def _whole_steps(self, duration_s: float) -> float:
        step_s = self._step / NANOSECONDS
        return max(3, round(duration_s / step_s)) * step_s


def _attitudes(spin: Spin, duration: float) -> Array:
    return np.array([spin.at(time) for time in np.linspace(0, duration, INTERVALS + 1)])


def _into_target(leg: Leg, spin: Spin) -> Array:
    return np.einsum("nji,nj->ni", _attitudes(spin, leg.duration), leg.positions)


def _plan_table(stamp: int, leg: Leg | None) -> Table:
    rows = np.empty((0, 7))
    if leg:
        times = np.linspace(0, leg.duration, INTERVALS + 1)
        rows = np.column_stack([times, leg.positions, leg.velocities])
    return Table.from_rows(stamp, "world", "time x y z vx vy vz", rows)


def _decision_table(stamp: int, *rows: tuple[float, ...]) -> Table:
    return Table.from_rows(stamp, "", "kappa value fallback", rows)


def _candidate_table(stamp: int, kinds: tuple[list[Array], ...]) -> Table:
    paths = [(kind, path) for kind, paths in enumerate(kinds) for path in paths]
    rows = [[n, *point, kind] for n, (kind, path) in enumerate(paths) for point in path]
    return Table.from_rows(stamp, "target", "path x y z kind", rows)
