"""LIDAR SLAM on a bench. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("laboratory")
