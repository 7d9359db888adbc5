"""When the next tick may go: the `pause`, `step` and `reset` services, and the pace."""

import math
import time
from typing import Any

from std_srvs.srv import SetBool, Trigger

from proxnav.messages import NANOSECONDS
from proxnav.ros.link import Link

_JITTER_S = 0.1
"""A delay of more than this, and than a step, is not made up for: the ticks would then come too
close together for any loop to close."""


class Restart(Exception):
    """The user asked for the run to begin again."""


class Controls:
    """A service returns at once, and takes effect before the next tick."""

    def __init__(self, link: Link, step: int, rate: float | None, paused: bool) -> None:
        self._link, self._step, self._rate, self._slowed = link, step, rate, False
        self._allowed: float = -1 if paused else math.inf
        """The last stamp that may be ticked."""
        self._ticked, self._restart = -1, False
        self._lost_s = 0.0
        """The wall time by which the nodes have held the clock up."""
        self._zero_s: float | None = None
        """The wall time that the pace gives to stamp zero."""
        link.node.create_service(SetBool, "~/pause", self._pause)
        link.node.create_service(Trigger, "~/step", self._advance)
        link.node.create_service(Trigger, "~/reset", self._reset)

    def delay_s(self, stamp: int) -> float:
        """How long the tick must still wait. Zero counts it as gone. Raises `Restart`."""
        if self._restart:
            self._ticked, self._restart, self._zero_s = -1, False, None
            self._lost_s = 0.0
            raise Restart
        if stamp > self._allowed:
            self._zero_s = None
            return math.inf
        if self._rate:
            now, offset_s = time.monotonic(), stamp / NANOSECONDS / self._rate
            if self._zero_s is None:
                self._zero_s = now - offset_s
            elif now < self._zero_s + offset_s:
                return self._zero_s + offset_s - now
            elif now - self._zero_s - offset_s > max(
                _JITTER_S, self._step / NANOSECONDS / self._rate
            ):
                self._lost_s += now - offset_s - self._zero_s
                self._zero_s = now - offset_s
                self._say_slowed(stamp)
        self._ticked = stamp
        return 0.0

    def say_pace(self, duration: int) -> None:
        """At the end, if the rate was not kept."""
        if self._rate and self._lost_s:
            kept = 1 / (1 / self._rate + self._lost_s * NANOSECONDS / max(duration, 1))
            self._link.log.warning(
                f"the clock ran at {kept:.3g} times real time, not {self._rate:g}."
            )

    def _say_slowed(self, stamp: int) -> None:
        if not self._slowed:
            self._link.log.warning(
                f"the nodes fell behind the rate of {self._rate:g} at {stamp / NANOSECONDS:g} s. "
                "The clock waits for them whenever they do."
            )
        self._slowed = True

    def _pause(self, request: Any, response: Any) -> Any:
        self._allowed = min(self._allowed, self._ticked) if request.data else math.inf
        response.success, response.message = True, "paused" if request.data else "running"
        return response

    def _advance(self, _: Any, response: Any) -> Any:
        """On to the next multiple of `step_s`, and pause there."""
        reached = self._ticked if self._allowed == math.inf else self._allowed
        self._allowed = reached - reached % self._step + self._step
        response.success, response.message = True, f"to {self._allowed / NANOSECONDS:g} s"
        return response

    def _reset(self, _: Any, response: Any) -> Any:
        self._restart, response.success = True, True
        if self._allowed != math.inf:
            self._allowed = -1
        return response
