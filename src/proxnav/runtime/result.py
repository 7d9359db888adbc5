"""What a run hands to a Python caller."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from proxnav.analysis.log import Log
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.messages import topics
from proxnav.scenarios.base import Scenario


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run, as arrays."""

    scenario: Scenario
    metrics: dict[str, Any]
    """What `metrics.json` holds."""
    folder: Path | None
    _log: Log

    @property
    def estimate(self) -> Track | None:
        """The spacecraft's state as published at the time."""
        return self._log.track(topics.ESTIMATE)

    @property
    def truth(self) -> Track | None:
        return self._log.track(topics.TRUTH)

    @property
    def target(self) -> Track | None:
        """The target's frame as published at the time."""
        return self._log.track(topics.TARGET)

    @property
    def map(self) -> Array:
        """The mapped points in the target's frame, one a row."""
        cloud = self._log.last(topics.MAP)
        return cloud.points if cloud else np.empty((0, 3))
