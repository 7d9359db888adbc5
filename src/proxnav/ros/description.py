"""The body of every launch file. It needs `launch` and `launch_ros`, from a ROS install."""

import shlex
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from proxnav.errors import InputError
from proxnav.files import shipped
from proxnav.ros.environment import middleware_variables
from proxnav.ros.plan import CONDUCTOR, VIEWER, checked_plan
from proxnav.scenarios.documents import parse_assignments, parse_yaml
from proxnav.scenarios.loading import load_scenario

_TEXTS = {
    "seed": "The seed of every random draw. If empty, the scenario's.",
    "set": "Settings to change: KEY=VALUE, with spaces between.",
    "rate": "Times real time. If empty, lockstep, as fast as the nodes go.",
    "namespace": "The namespace of every node and topic, clock and tf among them.",
    "without": "Nodes to leave to outside processes, with commas between.",
    "timeout": "Seconds to wait for an outside node. If empty, 30.",
    "out": "The run folder. If empty, a new one in runs/.",
}
_SWITCHES = {
    "rviz": "Open RViz, and keep the nodes up until it is closed.",
    "record": "Record every topic, in bag/ in the run folder.",
    "overwrite": "Replace an earlier run in the run folder.",
    "paused": "Hold the first tick until the pause or step service lets it go.",
    "network": "Let other machines discover the nodes.",
}
_OWN_COPIES = [("/clock", "clock"), ("/tf", "tf"), ("/tf_static", "tf_static")]


def describe(scenario: str) -> Any:
    """The launch description of a built-in scenario."""
    about = "A built-in scenario's name, or a YAML file."
    arguments = [DeclareLaunchArgument("scenario", default_value=scenario, description=about)]
    for name, about in _TEXTS.items():
        arguments.append(DeclareLaunchArgument(name, default_value="", description=about))
    for name, about in _SWITCHES.items():
        either = ["true", "false", "True", "False"]
        arguments.append(
            DeclareLaunchArgument(name, default_value="false", choices=either, description=about)
        )
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])


def _nodes(context: Any) -> list[Any]:
    given = context.launch_configurations
    on = {name for name in _SWITCHES if given[name].lower() == "true"}
    assignments = shlex.split(given["set"]) + ([f"seed={given['seed']}"] if given["seed"] else [])
    scenario = load_scenario(given["scenario"], parse_assignments(assignments))
    plan = checked_plan(
        out=given["out"] or None,
        overwrite="overwrite" in on,
        bag="record" in on,
        without=given["without"].replace(",", " ").split(),
        rate=parse_yaml(given["rate"], "rate"),
        paused="paused" in on,
        **({"timeout_s": given["timeout"]} if given["timeout"] else {}),
    )
    names, layout = plan.started(scenario), shipped("rviz") / f"{scenario.view}.rviz"
    if plan.out and not plan.overwrite and plan.out.is_dir() and any(plan.out.iterdir()):
        raise InputError(f"{plan.out} exists. Choose another out, or add overwrite:=true.")
    shared = {"scenario": given["scenario"], "set": assignments, "use_sim_time": True}
    common = {"namespace": given["namespace"], "remappings": _OWN_COPIES, "output": "screen"}

    def ours(name: str, parameters: dict[str, Any], vital: bool) -> Any:
        return Node(
            package="proxnav",
            executable="node",
            name=name,
            exec_name=name,
            arguments=[name, *(["--network"] if "network" in on else [])],
            parameters=[_typed(shared | parameters)],
            on_exit=_end_all if vital else None,
            sigterm_timeout="30",
            **common,
        )

    nodes = [ours(CONDUCTOR, plan.model_dump(mode="json"), vital="rviz" not in on)]
    nodes += [
        ours(name, {} if name == VIEWER else {"token": plan.token}, vital=name != VIEWER)
        for name in names
    ]
    if "rviz" in on:
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(layout)],
            parameters=[{"use_sim_time": True}],
            additional_env=middleware_variables("network" in on),
            on_exit=_end_all,
            **common,
        )
        nodes.append(rviz)
    return nodes


def _end_all(event: Any, context: Any) -> list[Any]:
    return [] if context.is_shutdown else [Shutdown(reason=f"{event.process_name} has ended")]


def _typed(parameters: dict[str, Any]) -> dict[str, Any]:
    """Launch reads text as YAML unless told not to. No parameter can be null or an empty list."""
    return {
        name: ParameterValue(
            value, value_type=list[str] if isinstance(value, list) else type(value)
        )
        for name, value in parameters.items()
        if value is not None and value != []
    }
