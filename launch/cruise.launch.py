"""Navigate the cruise by Sun, planets and stars. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("cruise")
