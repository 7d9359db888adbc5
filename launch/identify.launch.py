"""Identify a satellite in the fewest looks. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("identify")
