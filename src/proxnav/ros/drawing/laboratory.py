"""SLAM on a bench, drawn in `world`."""

from proxnav.ros.drawing import flight

DRAWINGS = flight.drawings("world", lambda scenario: scenario.bench.range_m / 250)
