"""Applies messages in the order of their stamps, whatever order they arrive in."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeAlias, TypeVar

S = TypeVar("S")
Key: TypeAlias = tuple[int, int]
"""A stamp, and a rank among the messages of that stamp."""

_MOST_ENTRIES = 4096


class _Entry(NamedTuple, Generic[S]):
    key: Key
    apply: Callable[[S], S]
    state: S


class Timeline(Generic[S]):
    """The state after each recent message. A late one is put in its place and the rest redone."""

    def __init__(self, key: Key, state: S, depth: int = _MOST_ENTRIES) -> None:
        """A late message can be put before the last `depth` others."""
        self._depth = depth
        self._entries = [_Entry(key, lambda unchanged: unchanged, state)]

    @property
    def latest(self) -> S:
        return self._entries[-1].state

    def at(self, key: Key) -> S:
        """The state after all messages before this key, or the oldest that is kept."""
        return self._entries[max(self._place(key) - 1, 0)].state

    def reaches(self, key: Key) -> bool:
        """Whether a message with this key can still be applied at its own time."""
        place = self._place(key)
        return place > 0 and (place == len(self._entries) or self._entries[place].key != key)

    def insert(self, key: Key, apply: Callable[[S], S], *, final: bool = False) -> S:
        """Returns the state just after this message.

        A `final` step has effects that cannot be undone, so nothing can be put before it later.
        """
        place = self._place(key)
        state = own = apply(self._entries[place - 1].state)
        entries = [_Entry(key, apply, state)]
        for later in self._entries[place:]:
            state = later.apply(state)
            entries.append(_Entry(later.key, later.apply, state))
        self._entries[0 if final else place :] = entries
        del self._entries[: -self._depth - 1]
        return own

    def _place(self, key: Key) -> int:
        return bisect_left(self._entries, key, key=lambda entry: entry.key)
