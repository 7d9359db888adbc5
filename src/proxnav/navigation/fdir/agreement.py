"""Whether a sensor agrees with the estimate, and if not, which of the two is at fault.

A reading's *surprise* is −ln of the chance of so large an innovation. It is 1 on average, whatever
the degrees of freedom.
"""

import math
from itertools import pairwise

from scipy.special import chdtrc

from proxnav.health import Health

_AGREES, _GROSS = 7.0, 30.0
"""Surprises: about 3σ and 8σ."""
_SLACK, _MOST_SURPRISE, _ALARM = 4.0, 13.0, 17.0
"""Page's cumulative sum of the surprise beyond the first. No one reading can raise the alarm."""
_LEAST_RECORD = 10
"""Until so many readings have agreed, a jump is as likely the filter's start as the sensor."""
_RETURN_RUN, _PROBATION_RUN = 5, 20
"""Readings in a row that must agree: after isolation, and after the estimate was suspect."""
_SETTLED_RUN = 2
_RUNAWAY_RUN, _RUNAWAY_GROWTH = 4, 8.0
"""A biased sensor's NIS falls while it is left out. A rising one is the filter's fault."""
_LONGEST_HOLD = 60
"""Rejections in a row after which the sensor is all that there is to go by."""


def surprise(nis: float, dof: int) -> float:
    chance = float(chdtrc(dof, nis))
    return -math.log(chance) if chance > 0 else math.inf


def agrees(nis: float, dof: int) -> bool:
    return surprise(nis, dof) < _AGREES


class Agreement:
    """The record of one sensor's innovations."""

    def __init__(self) -> None:
        self.state = Health.OK
        self.rejections = 0
        """In a row."""
        self._sum, self._agreed, self._run = 0.0, 0, 0
        self._held = self._settled = False
        self._sizes: list[float] = []

    @property
    def guarded(self) -> bool:
        """Whether a gross innovation now would be laid to the sensor."""
        trusted = self._agreed >= _LEAST_RECORD and self._run > 0 and self.state is Health.OK
        return self._held or trusted

    @property
    def alarming(self) -> bool:
        """Whether its recent innovations are too large, taken together."""
        return self._sum > _ALARM

    @property
    def runaway(self) -> bool:
        sizes = self._sizes
        rising = len(sizes) == _RUNAWAY_RUN and all(a < b < math.inf for a, b in pairwise(sizes))
        return self._held and rising and sizes[-1] > _RUNAWAY_GROWTH * sizes[0]

    def take(self, nis: float, dof: int, accepted: bool) -> None:
        size = surprise(nis, dof)
        agreed, jumped = accepted and agrees(nis, dof), self.guarded and size > _GROSS
        self._sum = min(max(self._sum + min(size, _MOST_SURPRISE) - _SLACK, 0.0), 2 * _ALARM)
        self._agreed, self._run = self._agreed + agreed, (self._run + 1) * agreed
        faded = self.state is Health.ISOLATED and self.rejections >= _RUNAWAY_RUN and not agreed
        self.rejections = 0 if accepted else self.rejections + 1
        self._sizes = [] if accepted else [*self._sizes, nis][-_RUNAWAY_RUN:]
        self._held |= jumped

        if self._held and ((accepted and (jumped or faded)) or self.rejections >= _LONGEST_HOLD):
            self._held, self._settled, self.state = False, False, Health.UNCONFIRMED
        elif self.state is Health.UNCONFIRMED:
            # Once the estimate has settled on the sensor, a second jump is the fault's end.
            self._settled |= self._run >= _SETTLED_RUN
            if self._settled and size > _GROSS:
                self.state = Health.DISAGREEING
        elif self._run >= (_RETURN_RUN if self._held else _PROBATION_RUN):
            if self._held or self.state is not Health.OK:
                self._held, self._sum, self.state = False, 0.0, Health.OK
        elif self.alarming:
            self.state = Health.ISOLATED if self._held else Health.DISAGREEING

    def interrupt(self) -> None:
        """The filter has gone without this sensor, and may have strayed meanwhile."""
        self._run = 0

    def release(self) -> None:
        """The filter has been found at fault."""
        if self._held:
            self._held, self.state = False, Health.DISAGREEING
