"""What the conductor and its nodes say to each other, as JSON in `std_msgs/String`.

It starts, restarts and ends a run. Outside nodes need only `clock` and their own topics.
"""

import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError
from std_msgs.msg import String

from proxnav.ros.link import Link, profile

COMMANDS, REPORTS = "conductor/commands", "conductor/reports"
SALVAGE_S = 20.0
"""How long a run that was cut short waits for the final map and path. Launch allows 30 s."""
_DEPTH = 100


class Command(BaseModel):
    """Latched. A new `run` makes each node start afresh. Within one, `lockstep` may end."""

    run: str
    lockstep: bool
    without: tuple[str, ...]
    finish: str | None = None
    """The node that is to finish, once it has received `last_sent`."""
    last_sent: dict[str, int] = {}


class Report(BaseModel):
    """Latched. In lockstep, `stepped` comes only from a node with no output that would show it.

    Otherwise every node says it, once it has heard a tick and has no work left in hand.
    """

    node: str
    state: Literal["idle", "ready", "stepped", "finished", "failed"]
    run: str = ""
    stamp: int = -1
    last_sent: dict[str, int] = {}
    counts: dict[str, int] = {}
    error: str = ""
    place: str = ""
    """Names the machine, or the container, in which `pid` has a meaning."""
    pid: int = 0


Said = TypeVar("Said", Command, Report)


def speaker(link: Link, name: str) -> Callable[[BaseModel], None]:
    publisher = link.publisher(String, name, profile(True, 1))
    return lambda said: publisher.publish(String(data=said.model_dump_json()))


def listen(link: Link, name: str, kind: type[Said], take: Callable[[Said], None]) -> None:
    def parse(message: String) -> None:
        with suppress(ValidationError):
            take(kind.model_validate_json(message.data))

    link.subscription(String, name, profile(True, _DEPTH), parse)


@cache
def this_place() -> str:
    ids = Path("/proc/self/ns/pid")
    return f"{platform.node()} {ids.stat().st_ino if ids.exists() else ''}"
