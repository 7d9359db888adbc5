"""`proxnav echo`: messages of any standard type as text, and our tables with their words."""

from collections.abc import Generator, Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from proxnav.errors import InputError
from proxnav.formats.bag_reading import open_bag
from proxnav.formats.conversion import TYPES, ConversionError, decode, ros_type
from proxnav.health import Health, sensor_names
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.runtime.summary import aligned
from proxnav.scenarios.documents import suggestion

_TABLE = ros_type(topics.HEALTH)
_WORDS = {
    topics.HEALTH.name: {"state": [state.word for state in Health]},
    topics.TRACKING.name: {"state": list(topics.TRACKING_STATES)},
    topics.APPROACH.name: {"phase": list(topics.APPROACH_PHASES)},
    topics.EDGES.name: {"kind": list(topics.EDGE_KINDS)},
    topics.CANDIDATES.name: {"kind": list(topics.PATH_KINDS)},
}


class Echo:
    """Turns one topic's messages into text. `most` rows or items of each are shown; 0: all."""

    def __init__(self, name: str, most: int) -> None:
        self._most = most or None
        self._sensors = sensor_names(None)
        own = next((words for ours, words in _WORDS.items() if f"/{name}".endswith(f"/{ours}")), {})
        self._words = {column: dict(enumerate(words)) for column, words in own.items()}

    def learn(self, sensors: bytes) -> None:
        """From `nav/sensors`."""
        table = decode(topics.SENSORS, sensors)
        self._sensors = sensor_names(table if isinstance(table, Table) else None)

    def text(self, kind: str, payload: bytes) -> str:
        """Empty for a table with no rows, which only answers a tick."""
        if kind not in TYPES.types:
            raise InputError(f"{kind} is not a standard type, so it cannot be shown.")
        try:
            if kind == _TABLE and isinstance(table := decode(topics.HEALTH, payload), Table):
                return self._table(table) if len(table) else ""
            return "\n".join(self._lines(TYPES.deserialize_cdr(payload, kind), ""))
        except ConversionError as error:
            return f"unreadable: {error}"
        except Exception:  # The generated parser raises whatever the damage leads it to.
            return f"unreadable: it is not a {kind}"

    def _table(self, table: Table) -> str:
        words = self._words | {"sensor": self._sensors}
        columns = (
            [name, *(words.get(name, {}).get(v) or f"{v:.10g}" for v in own[: self._most].tolist())]
            for name, own in table.columns.items()
        )
        lines = aligned(list(zip(*columns, strict=True)))
        more = [f"and {left:,} more rows"] if (left := len(table) + 1 - len(lines)) else []
        frame = f", in {table.frame}" * bool(table.frame)
        return "\n".join([f"{_seconds(table.stamp)} s{frame}", *lines, *more])

    def _lines(self, twin: Any, indent: str) -> Iterator[str]:
        for name in (one.name for one in fields(twin) if one.name[0].islower()):
            value = getattr(twin, name)
            if hasattr(value, "nanosec"):
                yield f"{indent}{name}: {_seconds(value.sec * NANOSECONDS + value.nanosec)} s"
            elif is_dataclass(value):
                yield f"{indent}{name}:"
                yield from self._lines(value, indent + "  ")
            elif isinstance(value, list | np.ndarray):
                yield from self._items(name, value, indent)
            else:
                yield f"{indent}{name}: {value!r}"

    def _items(self, name: str, values: Any, indent: str) -> Iterator[str]:
        shown = values[: self._most]
        more = f" of {len(values):,}" * (len(shown) < len(values))
        if not (len(shown) and is_dataclass(shown[0])):
            yield f"{indent}{name}: {np.asarray(shown).tolist()}{more}"
            return
        for place, item in enumerate(shown):
            yield f"{indent}{name} {place}{more}:"
            yield from self._lines(item, indent + "  ")


def _seconds(stamp: int) -> str:
    return f"{stamp // NANOSECONDS}.{stamp % NANOSECONDS:09}".rstrip("0").rstrip(".")


def from_bag(path: Path, name: str, most: int) -> Generator[str, None, None]:
    """`path` may be a run folder that has a bag."""
    echo, name = Echo(name, most), name.lstrip("/")
    with open_bag(path / "bag" if (path / "bag").is_dir() else path) as bag:
        known = {own.lstrip("/"): own for own in bag.kinds}
        if name not in known:
            raise InputError(f"{path} has no topic {name}. {suggestion(name, sorted(known))}")
        sensors = known.get(topics.SENSORS.name)
        for own, _, payload in bag.rows({known[name], sensors or known[name]}):
            if own == sensors:
                echo.learn(payload)
            if own == known[name] and (text := echo.text(bag.kinds[own], payload)):
                yield text
