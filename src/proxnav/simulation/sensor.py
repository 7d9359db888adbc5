"""What every sensor's settings share."""

from typing import Annotated

from pydantic import Field

from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.settings import Mounting, Number, Period, Settings, Whole

Pixels = Annotated[Whole, Field(ge=16, le=2048)]


class SensorSettings(Settings):
    """A sensor's rate and place."""

    period_s: Period | None = None
    """Time between messages. If unset, `step_s`."""
    mounting: Mounting = Mounting()
    """Where it sits."""

    def frames(self, name: str) -> dict[str, Pose]:
        """Those of a sensor of this name, in `base_link`."""
        return {name: self.mounting.body_from_sensor}


class ImagerSettings(SensorSettings):
    """A sensor with a pinhole's grid of pixels."""

    pixels: tuple[Pixels, Pixels] = (128, 128)
    """Columns and rows. Pixels are square."""
    fov_deg: Number = Field(9.0, gt=0, le=150)
    """The full angle across the columns."""

    @property
    def pinhole(self) -> Pinhole:
        return Pinhole.of(self.pixels, self.fov_deg)
