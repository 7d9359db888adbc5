"""Any flight, drawn in `world`."""

from proxnav.display import flight
from proxnav.display.scene import View

VIEW = View("world", flight.framed, (*flight.drawings("world"), flight.SCAN))
