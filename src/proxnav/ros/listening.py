"""`proxnav echo`, live."""

import os
import re
import sys
import time
from collections import deque
from collections.abc import Generator

from proxnav.errors import InputError
from proxnav.formats.conversion import ros_type
from proxnav.messages import topics
from proxnav.ros.environment import exported, middleware_variables, require_ros
from proxnav.runtime.echoing import Echo

_NOTICE_S, _DEPTH = 5.0, 1000


def listen(name: str, most: int, network: bool) -> Generator[str, None, None]:
    """It waits for a publisher, and asks for no more than that offers."""
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", name := "/" + name.lstrip("/"), re.ASCII):
        raise InputError(f"'{name}' is no topic's name. Give one such as nav/health.")
    require_ros()
    with exported(middleware_variables(network)):
        from proxnav.ros.link import connect, matching, profile, ros_class

        with connect(
            f"proxnav_echo_{os.getpid()}", ["--ros-args", "--disable-external-lib-logs"]
        ) as link:
            echo, heard, notice_s = Echo(name, most), deque[bytes](), time.monotonic() + _NOTICE_S
            while not (found := link.node.get_publishers_info_by_topic(name)):
                if time.monotonic() > notice_s:
                    print(f"proxnav: waiting for a publisher of {name}", file=sys.stderr)
                    notice_s = float("inf")
                link.spin(0.1)
            kind, qos = (
                found[0].topic_type,
                matching([one.qos_profile for one in found], True, _DEPTH),
            )
            try:
                link.subscription(ros_class(topics.HEALTH, kind), name, qos, heard.append, raw=True)
            except (ImportError, AttributeError):
                raise InputError(f"{name} is a {kind}, which this Python's ROS lacks.") from None
            sensors, table = f"{name.rpartition('/')[0]}/sensors", ros_class(topics.SENSORS)
            if kind == ros_type(topics.SENSORS):
                link.subscription(table, sensors, profile(True, 1), echo.learn, raw=True)
            while True:
                link.spin(0.1)
                yield from filter(
                    None, (echo.text(kind, heard.popleft()) for _ in range(len(heard)))
                )
