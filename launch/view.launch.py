"""The viewer and RViz alone, as beside a bag's player. `--show-args` lists the arguments."""

from proxnav.ros.description import describe_view


def generate_launch_description():
    return describe_view()
