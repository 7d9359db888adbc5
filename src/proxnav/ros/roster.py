"""The conductor's record of the nodes: what each last said, and waiting for those that owe."""

import math
import os
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from proxnav.component import AnyTopic, Node
from proxnav.errors import RunError
from proxnav.ros import protocol
from proxnav.ros.link import Link
from proxnav.ros.plan import Plan

Watch: TypeAlias = Callable[[], dict[str, str]]
"""Returns the nodes whose processes have ended, each with how."""

_PATIENCE_S = 600.0
"""How long our own nodes are waited for, at least. A first step may compile for minutes."""
_NOTICE_S = 5.0
_MEND = " Start it in the same namespace and ROS_DOMAIN_ID, or raise --timeout."


class Debt(NamedTuple):
    """Who is being waited for, and on which topics."""

    who: str
    topics: tuple[AnyTopic, ...] = ()
    outside: bool = False


class Roster:
    """`spin` is called, with a timeout, whenever there is nothing to do but listen."""

    def __init__(
        self, link: Link, nodes: list[Node], plan: Plan, watch: Watch, spin: Callable[[float], None]
    ) -> None:
        self._link, self._plan, self._watch, self._spin = link, plan, watch, spin
        self._producers = {topic: node.name for node in nodes for topic in node.kind.outputs}
        self.reports: dict[str, protocol.Report] = {}
        self._restarted: dict[str, str] = {}
        protocol.listen(link, protocol.REPORTS, protocol.Report, self._hear)

    def begin(self) -> None:
        """A run."""
        self._restarted.clear()

    def owing(self, topics: Iterable[AnyTopic], together: bool = False) -> Debt | None:
        """The first producer of these topics, which the rest may be waiting for; or all of them."""
        owed = {topic: self._producers[topic] for topic in topics}
        names = list(dict.fromkeys(owed.values()))[: None if together else 1]
        theirs = tuple(topic for topic, name in owed.items() if name in names)
        return Debt(" and ".join(names), theirs, names[0] in self._plan.without) if names else None

    def silent(self, nodes: Iterable[Node], said: Callable[[protocol.Report], bool]) -> Debt | None:
        """The first of the nodes whose last report is not as wanted."""
        for node in nodes:
            if node.name not in self.reports or not said(self.reports[node.name]):
                return Debt(node.name, node.kind.outputs)
        return None

    def casualties(self) -> dict[str, str]:
        """What became of each node that is no longer working."""
        failed = {n: f"failed: {r.error}" for n, r in self.reports.items() if r.state == "failed"}
        ours = (r for name, r in self.reports.items() if name not in self._plan.without)
        gone = {report.node: "died." for report in ours if _is_gone(report)}
        gone |= {name: f"died ({how})." for name, how in self._watch().items()}
        return gone | self._restarted | failed

    def listen(self, timeout_s: float) -> None:
        """Take in what comes, and raise if a node has failed or died."""
        self._spin(timeout_s)
        for name, fate in self.casualties().items():
            raise RunError(f"{name} {fate}")

    def wait(
        self, debt: Callable[[], Debt | None], purpose: str, forgiven_s: float = math.inf
    ) -> Debt | None:
        """Until nothing is owed, or an outside node's debt is forgiven, which it then returns.

        Raises if the same debt stands for too long.
        """
        standing, since, told = None, 0.0, False
        while owed := debt():
            if owed != standing:
                standing, since, told = owed, time.monotonic(), False
            waited_s, timeout_s = time.monotonic() - since, self._plan.timeout_s
            if owed.outside and forgiven_s < math.inf and waited_s > min(forgiven_s, timeout_s):
                return owed
            if waited_s > (timeout_s if owed.outside else max(timeout_s, _PATIENCE_S)):
                mend = _MEND if owed.outside else ""
                raise RunError(f"waited {waited_s:.0f} s for {self._told(owed, purpose)}.{mend}")
            if owed.outside and not told and waited_s > _NOTICE_S:
                self._link.log.info(f"waiting for {self._told(owed, purpose)}")
                told = True
            self.listen(0.05)
        return None

    def _told(self, owed: Debt, purpose: str) -> str:
        topics = ", ".join(map(self._link.full_name, owed.topics))
        return f"{owed.who} {purpose}" + (f" on {topics}" if topics else "")

    def _hear(self, report: protocol.Report) -> None:
        if not report.run.startswith(self._plan.token):
            return
        earlier, self.reports[report.node] = self.reports.get(report.node), report
        if earlier and report.run and earlier.run == report.run and earlier.pid != report.pid:
            self._link.rejected[f"{report.node} was restarted, and lost its state"] += 1
            if self._plan.rate is None:
                self._restarted[report.node] = "was restarted, and lost its state."


def _is_gone(report: protocol.Report) -> bool:
    if not report.pid or report.place != protocol.this_place():
        return False
    try:
        os.kill(report.pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
