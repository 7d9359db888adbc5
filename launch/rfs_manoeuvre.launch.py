"""A change of relative orbit on RFS-SLAM. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("rfs_manoeuvre")
