"""What a scenario may say of the drivers that stand in for its simulated sensors."""

from pydantic import Field

from proxnav.settings import Number, Positive, Settings

_SUITED = {
    "scale": ("lidar", "imu", "pose_sensor", "range_finder", "feature_sensor", "truth"),
    "accel_scale": ("imu",),
    "optical": ("lidar",),
    **dict.fromkeys(("scalar_first", "conjugated"), ("star_tracker", "pose_sensor", "truth")),
}


class Driver(Settings):
    """How a recording or an outside node departs from our conventions. Simulation ignores it."""

    frame: str | None = Field(None, min_length=1)
    """The driver's name for the frame that the sensor's `mounting` places."""
    clock_offset_s: Number = Field(0.0, ge=-4e9, le=4e9)
    """How far its stamps are ahead of the other sensors'. It is taken off each."""
    scale: Positive = 1.0
    """Turns its clouds, depths, ranges or positions into metres, or its gyro's rates into rad/s."""
    accel_scale: Positive = 1.0
    """Turns its accelerometer's readings into m/s²."""
    optical: bool = False
    """Its clouds have z ahead, x to the right and y down, though their frame has x ahead."""
    scalar_first: bool = False
    """Its attitude's fields x, y, z, w hold w, x, y, z."""
    conjugated: bool = False
    """Its attitude is the inverse one, as of `world` in the body."""

    def check_suits(self, sensor: str) -> None:
        """Refuse a setting that would do nothing."""
        for key, sensors in _SUITED.items():
            if getattr(self, key) != getattr(PLAIN, key) and sensor not in sensors:
                raise ValueError(f"drivers.{sensor}.{key}: it serves only {', '.join(sensors)}.")


PLAIN = Driver()
