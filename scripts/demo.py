"""`make demo`: fly a scenario with the best runner and the best viewer that this machine has."""

import importlib.util
import shutil
import sys

from proxnav.cli import main
from proxnav.display.screen import has_screen


def command(arguments: list[str]) -> list[str]:
    has_ros = importlib.util.find_spec("rclpy") is not None
    if not has_ros:
        print("There is no ROS 2 for this machine, so the nodes run in one process.")
    viewer = "--rviz" if has_ros and shutil.which("rviz2") else "--view"
    return ["launch" if has_ros else "run", *arguments, *[viewer] * has_screen()]


if __name__ == "__main__":
    sys.argv = ["proxnav", *command(sys.argv[1:])]
    main()
