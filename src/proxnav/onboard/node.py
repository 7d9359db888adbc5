"""How a scenario builds a node of flight code."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from proxnav.component import Component
from proxnav.hardware.sensor import SensorSettings
from proxnav.settings import Settings


class FlightNode(Component):
    """It is built from its own settings, the onboard model and a random stream, and no more."""

    settings_type: ClassVar[type[Settings]] = Settings
    takes_onboard: ClassVar[bool] = True
    """It is made as `Class(settings, onboard, random)`, and otherwise without `onboard`."""

    @classmethod
    def variant(cls, settings: Any, sensors: Mapping[str, SensorSettings]) -> type[Self] | None:
        """The class that flies with these settings, or `None` if they leave it nothing to do."""
        return cls
