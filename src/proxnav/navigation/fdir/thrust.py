"""Whether the accelerometer senses the force that was commanded."""

import math
from collections import deque
from collections.abc import Iterable

from proxnav.arrays import Array
from proxnav.messages import Vector
from proxnav.navigation.input_checks import is_sound

_LEAST_SHARE = 0.9
"""Of the command. Spent propellant only raises what is sensed, so the first mass will do."""
_SIGMAS, _SHORT_RUN, _COMMANDS = 5.0, 3, 8


class ThrustCheck:
    """`fraction` is the thrusters' own noise, as a share of their command."""

    def __init__(self, mass: float, limit: float, fraction: float) -> None:
        self._mass, self._limit, self._fraction = mass, limit, fraction
        self._commands: deque[Vector] = deque(maxlen=_COMMANDS)
        self._short = 0

    def learn(self, commands: Iterable[Vector]) -> None:
        self._commands.extend(filter(is_sound, commands))

    def falls_short(self, began: int, ended: int, sensed: Array, sigma: float) -> bool:
        """Whether this mean specific force, with its `sigma`, is one of several in a row too weak.

        An interval says nothing unless one command held throughout it.
        """
        earlier = [command for command in self._commands if command.stamp < ended]
        if not earlier or earlier[-1].stamp > began:
            return False
        asked = (earlier[-1].xyz / self._mass).clip(-self._limit, self._limit)
        size = math.hypot(*asked)
        least = _LEAST_SHARE * size - _SIGMAS * math.hypot(sigma, self._fraction * size)
        if least <= 0:
            return False
        self._short = self._short + 1 if sensed @ asked < least * size else 0
        return self._short >= _SHORT_RUN
