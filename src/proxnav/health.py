"""The rows of `nav/health`, for those that write them and those that read them."""

from collections.abc import Mapping
from enum import IntEnum

from proxnav.messages import Table, topics

NAVIGATION, THRUSTERS = "navigation", "thrusters"
_NAMES = dict(enumerate(topics.INNOVATION_SENSORS)) | {-1: NAVIGATION, -2: THRUSTERS}
_NUMBERS = {name: number for number, name in _NAMES.items()}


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


def health_table(stamp: int, states: Mapping[str, Health]) -> Table:
    rows = [(_NUMBERS[name], state) for name, state in states.items()]
    return Table.from_rows(stamp, "", "sensor state", rows)


def states_of(table: Table) -> dict[str, Health]:
    """By name. A row that is none of ours is left out."""
    if not {"sensor", "state"} <= table.columns.keys():
        return {}
    rows = table.stacked("sensor", "state").tolist()
    known = ((n, s) for n, s in rows if n in _NAMES and s in range(len(Health)))
    return {_NAMES[number]: Health(state) for number, state in known}


def is_lost(table: Table) -> bool:
    return states_of(table).get(NAVIGATION) is Health.LOST
