"""A node's rate, latency, rejected input and health, on `diagnostics` and in its log."""

import time
from collections import Counter
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from proxnav.health import Health, sensor_names, states_of
from proxnav.messages import Table
from proxnav.ros.link import Link, profile

DIAGNOSTICS = "diagnostics"
_PERIOD_S = 1.0
_REMINDER_S = 10.0
_LEVELS = {Health.OK: DiagnosticStatus.OK, Health.LOST: DiagnosticStatus.ERROR}


class Diagnostics:
    """Each report covers the wall time since the last. The counts cover the whole run."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._publisher = link.publisher(DiagnosticArray, DIAGNOSTICS, profile(False, 10))
        self._since = self._reminded = time.monotonic()
        self._latencies_s: list[float] = []
        self._counts: Counter[str] = Counter()
        self._missed: set[str] = set()
        self._health: dict[str, Health] = {}
        self._names: dict[int, str] = {}

    @property
    def due(self) -> bool:
        return time.monotonic() - self._since >= _PERIOD_S

    def stepped(self, latency_s: float) -> None:
        self._latencies_s.append(latency_s)

    def learn(self, health: Table, sensors: Table | None = None) -> None:
        """A change is sent at once, since in lockstep a fault may be over within a second."""
        self._names |= sensor_names(sensors)
        before, self._health = self._health, states_of(health, self._names)
        if self._health != before:
            self._publish([])

    def report(self, counts: Counter[str], silent: Sequence[str], remind: bool = False) -> None:
        """`silent` names the needed topics on which nothing has come. With `remind`, log them."""
        link, now, grown = self._link, time.monotonic(), counts - self._counts
        for reason in grown.keys() - self._counts.keys():
            link.log.warning(f"{reason} (further cases are counted on {DIAGNOSTICS})")
        for name in sorted(link.missed.keys() - self._missed if remind else ()):
            link.log.info(f"{name} began before this node, which missed {link.missed[name]} of it")
        self._missed = set(link.missed)
        trouble = f"waiting for {', '.join(silent)}" if silent else "; ".join(grown)
        if silent and remind and now - self._reminded >= _REMINDER_S:
            link.log.warning(trouble)
            self._reminded = now
        values = {
            "rate_hz": f"{len(self._latencies_s) / (now - self._since):.2f}",
            "latency_ms": f"{1e3 * max(self._latencies_s, default=0.0):.1f}",
            "rejected": str(counts.total()),
            **{f"received {name}": str(count) for name, count in link.received.items()},
            **{f"missed {name}": str(count) for name, count in link.missed.items()},
            **{reason: str(count) for reason, count in counts.items()},
        }
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if trouble else DiagnosticStatus.OK,
            name=link.node.get_fully_qualified_name(),
            message=trouble or "ok",
            hardware_id="proxnav",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._publish([status])
        self._since, self._latencies_s, self._counts = now, [], counts

    def _publish(self, own: list[DiagnosticStatus]) -> None:
        node = self._link.node
        health = [
            DiagnosticStatus(
                level=_LEVELS.get(state, DiagnosticStatus.WARN),
                name=f"{node.get_fully_qualified_name()}: {name}",
                message=state.word,
                hardware_id="proxnav",
            )
            for name, state in self._health.items()
        ]
        array = DiagnosticArray(status=own + health)
        array.header.stamp = node.get_clock().now().to_msg()
        self._publisher.publish(array)
