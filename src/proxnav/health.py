"""The rows of `nav/health`, for those that write them and those that read them."""

import zlib
from collections.abc import Iterable, Mapping
from enum import IntEnum
from urllib.parse import quote, unquote

from proxnav.messages import Table, topics

NAVIGATION, THRUSTERS, MODEL = "navigation", "thrusters", "model"
_NAMES = dict(enumerate(topics.INNOVATION_SENSORS)) | {-1: NAVIGATION, -2: THRUSTERS, -3: MODEL}
_NUMBERS = {name: number for number, name in _NAMES.items()}
_PREFIX, _FIRST_OWN = "sensor.", 1000


class Health(IntEnum):
    """A sensor's state, or that of navigation as a whole."""

    OK = 0
    DEGRADED = 1
    """Navigation: some sensor is not `OK`."""
    LOST = 2
    """Navigation: nothing that fixes the estimate is being used."""
    SILENT = 3
    FROZEN = 4
    REPEATING = 5
    LATE = 6
    ISOLATED = 7
    """Its readings jumped away from the estimate, and are kept out until they return."""
    DISAGREEING = 8
    """It and the estimate drifted apart, so either may be wrong."""
    UNCONFIRMED = 9
    """It jumped and never returned, and the estimate now rests on it again."""

    @property
    def word(self) -> str:
        return self.name.lower()


def sensor_number(name: str) -> int:
    """In `nav/health` and `nav/innovations`. That of a user's own sensor follows from its name."""
    return _NUMBERS[name] if name in _NUMBERS else _FIRST_OWN + zlib.crc32(name.encode())


def sensors_table(stamp: int, names: Iterable[str]) -> Table:
    """`nav/sensors`. Names are percent-encoded, so that any can be a field."""
    own = (name for name in names if name not in _NUMBERS)
    return Table.of(stamp, "", **{_PREFIX + quote(name, ""): sensor_number(name) for name in own})


def sensor_names(sensors: Table | None) -> dict[int, str]:
    """By number, from the last `nav/sensors`."""
    own = [unquote(field.removeprefix(_PREFIX)) for field in (sensors.columns if sensors else ())]
    return _NAMES | {sensor_number(name): name for name in own}


def health_table(stamp: int, states: Mapping[str, Health]) -> Table:
    rows = [(sensor_number(name), state) for name, state in states.items()]
    return Table.from_rows(stamp, "", "sensor state", rows)


def states_of(table: Table, names: Mapping[int, str] = _NAMES) -> dict[str, Health]:
    """By name. A row of a number that has none is left out."""
    if not {"sensor", "state"} <= table.columns.keys():
        return {}
    rows = table.stacked("sensor", "state").tolist()
    known = ((n, s) for n, s in rows if n in names and s in range(len(Health)))
    return {names[number]: Health(state) for number, state in known}


def is_lost(table: Table) -> bool:
    return states_of(table).get(NAVIGATION) is Health.LOST
