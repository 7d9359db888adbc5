"""RFS-SLAM on a walking safety ellipse. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("rfs_ellipse")
