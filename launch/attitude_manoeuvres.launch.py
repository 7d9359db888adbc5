"""Slew, stop a tumble, or follow the nadir. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("attitude_manoeuvres")
