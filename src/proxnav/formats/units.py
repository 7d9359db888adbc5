"""The units of length that a mesh may be in."""

from typing import Literal, TypeAlias

Units: TypeAlias = Literal["mm", "m", "km"]

METRES: dict[Units, float] = {"mm": 0.001, "m": 1.0, "km": 1000.0}
