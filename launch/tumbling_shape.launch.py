"""Estimate pose and shape from a camera. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("tumbling_shape")
