"""Capture a tumbling satellite. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("satellite_capture")
