"""Stamps that jump."""

from collections import Counter
from typing import NamedTuple

from proxnav.messages import NANOSECONDS, Message
from proxnav.navigation.timeline import Key

_FAR_STEPS = 10
_STALE_RUN = 3
_MOST_HELD = 1000
_LONGEST_GAP, _LONGEST_GAP_STEPS = 1_000_000 * NANOSECONDS, 10_000
"""A silence beyond both is a clock that has been set, not a flight to propagate through."""


class Arrival(NamedTuple):
    """A message, and the rank of its topic among messages of one stamp."""

    rank: int
    message: Message

    @property
    def key(self) -> Key:
        return self.message.stamp, self.rank


class ClockCheck:
    """Tells a clock that has jumped from single messages that are late, repeated or misstamped.

    A jump shows in two topics at once, or in the only one, while none carries on as before.
    """

    def __init__(self, step: int, counts: Counter[str]) -> None:
        self._far, self._counts = _FAR_STEPS * step, counts
        self._longest = max(_LONGEST_GAP, _LONGEST_GAP_STEPS * step)
        self._newest: dict[int, int] = {}
        self._behind: list[Arrival] = []
        self._ahead: list[Arrival] = []

    def screen(self, arrivals: list[Arrival], now: int) -> tuple[list[Arrival], str | None]:
        """The messages to use; and if the filter must restart from them, which way it jumped."""
        ahead = [a for a in arrivals if a.message.stamp > now + self._far]
        usable = [a for a in arrivals if a.message.stamp <= now + self._far]
        behind = [a for a in usable if a.message.stamp <= self._newest.get(a.rank, -1)]
        if len(behind) < len(usable):
            if self._ahead:
                self._counts["stamp far in the future"] += len(self._ahead)
            self._ahead, self._behind = [], []
            behind = [a for a in behind if a.message.stamp < now - self._far]
        self._ahead, self._behind = _kept(self._ahead + ahead), _kept(self._behind + behind)

        far_back = all(a.message.stamp < now - self._far for a in self._behind)
        if self._agree(self._behind, 1 if far_back else _STALE_RUN, now):
            return self._behind, "back"
        if (
            self._agree(self._ahead, 1, now)
            or len({a.message.stamp for a in self._ahead}) >= _STALE_RUN
        ):
            resumed, self._ahead = self._ahead, []
            if max(a.message.stamp for a in resumed) - now > self._longest:
                return resumed, "ahead"
            usable += resumed
        for rank, message in usable:
            self._newest[rank] = max(message.stamp, self._newest.get(rank, 0))
        return usable, None

    def _agree(self, arrivals: list[Arrival], run: int, now: int) -> bool:
        """Whether enough topics each have so many stamps among them."""
        runs = Counter(rank for _, rank in {arrival.key for arrival in arrivals})
        live = {rank for rank, stamp in self._newest.items() if stamp >= now - self._far}
        return sum(count >= run for count in runs.values()) >= (2 if len(live) > 1 else 1)


def _kept(arrivals: list[Arrival]) -> list[Arrival]:
    """A bounded list. The first stays, since a restart counts from it."""
    return arrivals[:1] + arrivals[1:][-_MOST_HELD:]
