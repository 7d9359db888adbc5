"""How a scenario builds a node of flight code."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from proxnav.component import Component
from proxnav.hardware.sensor import SensorSettings
from proxnav.onboard.model import OnboardModel
from proxnav.settings import Settings


class FlightNode(Component):
    """It is built from its own settings, the onboard model and a random stream, and no more."""

    settings_type: ClassVar[type[Settings]] = Settings

    @classmethod
    def variant(cls, settings: Any, sensors: Mapping[str, SensorSettings]) -> type[Self] | None:
        """The class that flies with these settings, or `None` if they leave it nothing to do."""
        return cls

    @classmethod
    def of(cls, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> Self:
        return cls(settings, onboard, random)  # type: ignore[call-arg]
