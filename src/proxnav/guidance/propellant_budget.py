"""Propellant by the hour: what has been spent, and whether a route would spend too much."""

from collections.abc import Iterable

import numpy as np

from proxnav.arrays import Array
from proxnav.guidance.legs import Situation
from proxnav.messages import NANOSECONDS, Vector
from proxnav.physics.gravity import point_mass
from proxnav.physics.rocket import propellant_flow

_ADVANCE_S = 3 * 3600.0
_AXES_FACTOR = 1.3
"""Thrusters along three axes use from 1 to √3 times what one along the force would."""


class PropellantBudget:
    """It grows steadily from the first stamp, and may be drawn a little ahead."""

    def __init__(self, kg_h: float, mass_kg: float, specific_impulse_s: float) -> None:
        self._kg_s, self._mass, self._specific_impulse = kg_h / 3600, mass_kg, specific_impulse_s
        self._left = self._kg_s * _ADVANCE_S
        self._stamp: int | None = None

    def account(self, stamp: int, commands: Iterable[Vector]) -> None:
        """Advance to `stamp`, under the newest of the commands given since the last call."""
        flows = [propellant_flow(command.xyz, self._specific_impulse) for command in commands]
        elapsed = 0.0 if self._stamp is None else max(stamp - self._stamp, 0) / NANOSECONDS
        self._left += (self._kg_s - (flows[-1] if flows else 0.0)) * elapsed
        self._stamp = stamp

    def excess(self, situation: Situation, guide: Array, duration: float) -> float:
        """The most kilograms by which flying a guide exactly would overdraw, on the way."""
        dt = duration / (len(guide) - 1)
        velocities = np.vstack([situation.velocity, np.diff(guide, axis=0) / dt])
        falls = dt * np.array([point_mass(situation.gm, position) for position in guide[:-1]])
        speed_changes = np.linalg.norm(np.diff(velocities, axis=0) - falls, axis=1)
        kg_per_m_s = propellant_flow(np.array([_AXES_FACTOR * self._mass]), self._specific_impulse)
        return float(np.cumsum(kg_per_m_s * speed_changes - self._kg_s * dt).max() - self._left)
