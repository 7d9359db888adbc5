"""What a scenario may say of the drivers that stand in for its simulated sensors."""

from pydantic import Field

from proxnav.settings import Number, Positive, Settings


class Driver(Settings):
    """How a recording or an outside node departs from our conventions. Simulation ignores it."""

    frame: str | None = Field(None, min_length=1)
    """The driver's name for the frame that the sensor's `mounting` places."""
    clock_offset_s: Number = Field(0.0, ge=-4e9, le=4e9)
    """How far its stamps are ahead of the other sensors'. It is taken off each."""
    scale: Positive = 1.0
    """Turns its clouds and depths into metres, or its gyro's rates into rad/s."""
    scalar_first: bool = False
    """Its attitude's fields x, y, z, w hold w, x, y, z."""
    conjugated: bool = False
    """Its attitude is that of `world` in the body."""
