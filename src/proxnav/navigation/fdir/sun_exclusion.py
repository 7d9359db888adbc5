"""A star tracker that faces the Sun is blind with no fault."""

from proxnav.arrays import Array
from proxnav.hardware.attitude_sensors import StarTrackerSettings

_SUN_MARGIN_DEG = 3.0
"""Some days of the Sun's motion, where it is taken to stay as it was at the start."""
_WIDEST_ERROR_DEG = 30.0
"""So that a tracker that has failed is not excused for ever."""


def may_be_dazzled(
    tracker: StarTrackerSettings, sun: Array | None, attitude: Array, sigma_deg: float = 0.0
) -> bool:
    """`sun` is in `world`, if it is known, and the attitude may be 3σ off."""
    margin_deg = _SUN_MARGIN_DEG + min(3 * sigma_deg, _WIDEST_ERROR_DEG)
    return sun is not None and tracker.is_dazzled(sun @ attitude, margin_deg)
