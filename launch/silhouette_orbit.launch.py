"""Find shape, spin and orbit from limbs, in orbit. `--show-args` lists the arguments."""

from proxnav.ros.description import describe


def generate_launch_description():
    return describe("silhouette_orbit")
