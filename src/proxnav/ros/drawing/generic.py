"""Any flight, drawn in `world`."""

from proxnav.ros.drawing import flight

DRAWINGS = flight.drawings("world")
