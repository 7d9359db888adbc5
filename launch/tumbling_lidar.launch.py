"""Find and track a tumbling satellite by LIDAR. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("tumbling_lidar")
