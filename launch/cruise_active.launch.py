"""Navigate the cruise, choosing where to look. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("cruise_active")
