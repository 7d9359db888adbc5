"""Track a tumbling satellite from measured poses. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("tumbling_pose")
