"""Run a launch file where ROS's launch tools are absent, and print the nodes that it would start.

`python -S launch_file.py FILE NAME:=VALUE ...` has the standard library alone, as `ros2` may.
"""

import json
import os
import runpy
import sys
from types import SimpleNamespace


def recorded(*arguments, **options):
    return SimpleNamespace(given=arguments, **options)


actions = dict.fromkeys(
    ("DeclareLaunchArgument", "LogInfo", "OpaqueFunction", "Shutdown"), recorded
)
sys.modules |= {
    "ament_index_python": SimpleNamespace(
        get_package_prefix=lambda _: os.environ["PROXNAV_COLCON_PREFIX"]
    ),
    "launch": SimpleNamespace(LaunchDescription=list),
    "launch.actions": SimpleNamespace(**actions),
    "launch_ros.actions": SimpleNamespace(Node=recorded),
    "launch_ros.parameter_descriptions": SimpleNamespace(ParameterValue=lambda value, **_: value),
}
*declared, setup = runpy.run_path(sys.argv[1])["generate_launch_description"]()
values = {one.given[0]: one.default_value for one in declared}
values |= dict(word.split(":=", 1) for word in sys.argv[2:])
context = SimpleNamespace(launch_configurations=values, is_shutdown=False)
nodes = {getattr(n, "name", "rviz2"): n for n in setup.function(context, *setup.args)}


def ending(name, status):
    event = SimpleNamespace(returncode=status)
    try:
        return "shutdown" if nodes[name].on_exit(event, context) else "nothing"
    except Exception as error:
        return str(error)


exits = [word.split(":") for word in values.get("exits", "").split()]
found = {name: {"arguments": n.arguments, **n.parameters[0]} for name, n in nodes.items()}
print(json.dumps(found | {"endings": [ending(name, int(status)) for name, status in exits]}))
