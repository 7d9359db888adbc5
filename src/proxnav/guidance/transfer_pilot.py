"""The node that plans a transfer at the start, and aims each burn from the estimate."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.errors import RunError
from proxnav.guidance.transfer import Transfer, optimal_transfer
from proxnav.hardware.sensor import SensorSettings
from proxnav.health import is_lost
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.physics.heliocentric import Flight
from proxnav.physics.rocket import STANDARD_GRAVITY_M_S2, mass_after
from proxnav.physics.solar_system import Elements
from proxnav.settings import Fraction, Positive, Settings

_TRIMS = 0.5, 0.9
"""Small corrections, at these shares of the last arc, take out the burns' own errors."""
_RESERVE_SHARE = 0.03
"""Of the propellant: kept for those, and for the planets' pull."""


class TransferSettings(Settings):
    """A transfer to an asteroid, which must arrive before the run ends."""

    fly: bool = False
    """Plan it, and fly it."""
    orbit: Elements = Elements()
    """The asteroid's."""
    time_weight: Fraction = 0.0
    """From 0, the least propellant, to 1, the least time."""
    tolerance_m: Positive = 1e6
    """It has arrived if it is this near at the last burn."""
    tolerance_m_s: Positive = 5.0
    """And this slow after it."""

    def target_at(self, flight: Flight, time_s: float) -> Array:
        return flight.fly(self.orbit.state[None], 0.0, time_s, math.inf)[0]


class TransferPilot(FlightNode):
    """A burn is commanded in the step before it is due, or if navigation is lost, on its return."""

    settings_type = TransferSettings
    inputs = (topics.ESTIMATE,)
    optional_inputs = (topics.HEALTH,)
    outputs = (topics.BURN, topics.TRANSFER)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._settings, self._flight, self._step_s = settings, onboard.flight, onboard.step_s
        self._mass = onboard.spacecraft.mass_kg
        self._usable = onboard.spacecraft.propellant_fraction
        self._specific_impulse = onboard.actuators.specific_impulse_s
        self._latest_s = (onboard.duration_s // self._step_s - 0.5) * self._step_s
        self._first: int | None = None
        self._lost = False
        self._due: list[tuple[float, Array, float, Array]] = []
        """For each burn: its time and first guess; and when and where it is to bring the craft."""

    @classmethod
    def variant(cls, settings: Any, sensors: Mapping[str, SensorSettings]) -> type[Self] | None:
        return cls if settings.fly else None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        if health := inbox.latest(topics.HEALTH):
            self._lost = is_lost(health)
        estimate = inbox.latest(topics.ESTIMATE)
        if estimate is None:
            return {}
        state = estimate.orbit
        outbox: Outbox = {}
        if self._first is None:
            self._first, plan = estimate.stamp, self._plan(state)
            rows = np.column_stack([plan.times_s, plan.positions, plan.burns])
            outbox[topics.TRANSFER] = Table.from_rows(
                estimate.stamp, "world", "time x y z vx vy vz", rows
            )
        began = time_s = (estimate.stamp - self._first) / NANOSECONDS
        burns = []
        while self._due and self._due[0][0] < began + self._step_s:
            if self._lost:
                self.counts["burn held: navigation is lost"] += 1
                break
            burn_s, aim = self._due[0][0], self._due.pop(0)[1:]
            if burn_s < began and self._due and self._due[0][0] < began + self._step_s:
                continue  # It was held until the next one came due.
            if burn_s < began and not self._due:
                self._arrival = self._settings.target_at(self._flight, began)
            state = self._flight.fly(state[None], time_s, burn_s, self._mass)[0]
            time_s = max(burn_s, time_s)
            burn = self._aimed(state, time_s, *aim) if self._due else self._arrival[3:] - state[3:]
            state = state + np.concatenate([np.zeros(3), burn])
            self._mass = mass_after(self._mass, math.hypot(*burn), self._specific_impulse)
            burns.append([time_s - began, *burn])
        return outbox | {topics.BURN: Table.from_rows(estimate.stamp, "world", "time x y z", burns)}

    def _plan(self, state: Array) -> Transfer:
        settings = self._settings
        exhaust = self._specific_impulse * STANDARD_GRAVITY_M_S2
        usable = self._usable * (1 - _RESERVE_SHARE)
        plan = optimal_transfer(
            state, settings.orbit.state, self._latest_s, exhaust, usable, settings.time_weight
        )
        if plan is None:
            raise RunError(
                "no transfer reaches the asteroid with this propellant before the run ends. "
                "Raise duration_s or spacecraft.propellant_fraction, or change transfer.orbit."
            )
        (first, middle, last), still = plan.times_s.tolist(), np.zeros(3)
        self._arrival = settings.target_at(self._flight, last)
        # The planets move both bodies much alike, so the way point moves as the asteroid has.
        unperturbed = plan.positions[2]
        shift = (self._arrival[:3] - unperturbed) * (middle / last) ** 2
        self._due = [
            (first, plan.burns[0], middle, plan.positions[1] + shift),
            (middle, plan.burns[1], last, self._arrival[:3]),
            *((middle + s * (last - middle), still, last, self._arrival[:3]) for s in _TRIMS),
            (last, still, last, still),
        ]
        return plan

    def _aimed(
        self, state: Array, time_s: float, burn: Array, until_s: float, goal: Array
    ) -> Array:
        """Newton's method on the burn, to be at the goal on time."""
        probes = np.zeros((4, 6))
        probes[1:, 3:] = 0.01 * np.eye(3)
        for _ in range(8):
            mass = mass_after(self._mass, math.hypot(*burn), self._specific_impulse)
            starts = state + probes + np.concatenate([np.zeros(3), burn])
            ends = self._flight.fly(starts, time_s, until_s, mass)[:, :3]
            # Half an orbit on, nothing done here moves the craft out of its plane.
            change = np.linalg.lstsq((ends[1:] - ends[0]).T / 0.01, goal - ends[0], rcond=1e-2)[0]
            burn = burn + change
            if math.hypot(*change) < 1e-4:
                break
        return burn
