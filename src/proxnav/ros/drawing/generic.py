"""Any flight, drawn in `world`."""

import math

from proxnav.ros.drawing import flight

DRAWINGS = flight.drawings(
    "world", lambda scenario: (math.hypot(*scenario.start().position) or 1) / 250
)
