"""The body of every launch file. `ros2` runs it on a Python that may have only what ROS ships."""

import json
import re
import shlex
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ament_index_python import get_package_prefix
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from proxnav.errors import InputError, RunError
from proxnav.ros import CONDUCTOR, VIEWER
from proxnav.ros.environment import crowding, middleware_variables

_TEXTS = {
    "seed": "The seed of every random draw. If empty, the scenario's.",
    "set": "Settings to change: KEY=VALUE, with spaces between.",
    "rate": "Times real time. If empty, as fast as the nodes go.",
    "namespace": "The namespace of every node and topic, clock and tf among them.",
    "without": "Nodes to leave to outside processes, with commas between.",
    "timeout": "Seconds to wait for an outside node. If empty, 30.",
    "out": "The run folder. If empty, a new one in runs/.",
}
_SWITCHES = {
    "rviz": "Open RViz. It stays open after the run, and closing it does not end the run.",
    "record": "Record every topic, in bag/ in the run folder.",
    "overwrite": "Replace an earlier run in the run folder.",
    "paused": "Hold the first tick until the pause or step service lets it go.",
    "network": "Let other machines discover the nodes.",
}
_OWN_COPIES = [("/clock", "clock"), ("/tf", "tf"), ("/tf_static", "tf_static")]
_RVIZ = "rviz2"


def describe(scenario: str) -> Any:
    """The launch description of a built-in scenario."""
    return _description(scenario, [*_TEXTS, *_SWITCHES])


def describe_view() -> Any:
    """The viewer and RViz alone, for a bag that is played or nodes that run already."""
    return _description(None, ["set", "namespace", "network"])


def _description(scenario: str | None, names: list[str]) -> Any:
    about = "A built-in scenario's name, or a YAML file."
    arguments = [DeclareLaunchArgument("scenario", default_value=scenario, description=about)]
    for name in names:
        switch = {"default_value": "false", "choices": ["true", "false", "True", "False"]}
        kind: dict[str, Any] = switch if name in _SWITCHES else {"default_value": ""}
        arguments.append(
            DeclareLaunchArgument(name, description=(_TEXTS | _SWITCHES)[name], **kind)
        )
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions, args=[names])])


def _actions(context: Any, names: list[str]) -> list[Any]:
    given = {name: context.launch_configurations[name] for name in ("scenario", *names)}
    given |= {name: given[name].lower() == "true" for name in _SWITCHES if name in given}
    given["set"] = _assignments(given["set"]) + [f"seed={given.get('seed')}"] * bool(
        given.get("seed")
    )
    ending, network = _Ending(), given["network"]
    given["layout"] = str(Path(ending.scratch.name) / "proxnav.rviz") * given.get("rviz", True)
    shared = {"scenario": given["scenario"], "set": given["set"], "use_sim_time": True}
    common = {"namespace": given["namespace"], "remappings": _OWN_COPIES, "output": "screen"}
    prefix = None if context.launch_configurations.get("launch-prefix") else _holding_ctrl_c()
    actions = [
        Node(
            package="proxnav",
            executable="node",
            name=name,
            exec_name=name,
            arguments=[name, *["--network"] * network],
            parameters=[_typed(shared | parameters)],
            on_exit=ending.of(name),
            sigterm_timeout="30",
            prefix=prefix,
            **common,
        )
        for name, parameters in _ask(given).items()
    ]
    if actions and given["layout"]:
        rviz = Node(
            package=_RVIZ,
            executable=_RVIZ,
            arguments=["-d", given["layout"]],
            parameters=[{"use_sim_time": True}],
            additional_env=middleware_variables(network),
            on_exit=ending.of(_RVIZ),
            **common,
        )
        actions.append(rviz)
    if warning := crowding(len(actions), network):
        actions.insert(0, LogInfo(msg=f"warning: {warning}"))
    return actions


def _holding_ctrl_c() -> str | None:
    """A prefix that keeps the signal from Python until a node is ready for it, where env can."""
    prefix = "env --block-signal=INT"
    works = not subprocess.run([*prefix.split(), "true"], capture_output=True).returncode
    return prefix if works else None


def _assignments(text: str) -> list[str]:
    """A word that does not begin with a key belongs to the value before it."""
    try:
        words: Iterable[str] = shlex.split(text)
    except ValueError:  # A lone apostrophe.
        words = text.split()
    assignments: list[str] = []
    for word in words:
        if assignments and not re.match(r"[\w.-]+=", word):
            word = f"{assignments.pop()} {word}"
        assignments.append(word)
    return assignments


def _ask(given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each node to start, with its parameters. There are none after Ctrl-C."""
    program = Path(get_package_prefix("proxnav")) / "lib" / "proxnav" / "node"
    try:
        command = [str(program), CONDUCTOR, "--plan", json.dumps(given)]
        done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
    except KeyboardInterrupt:
        return {}
    if done.returncode:
        raise InputError(done.stderr.strip())
    return dict(json.loads(done.stdout.splitlines()[-1]))


class _Ending:
    """The launch lasts while the conductor or RViz runs, and fails if the run does."""

    def __init__(self) -> None:
        self.scratch = TemporaryDirectory(prefix="proxnav-")
        self._running: set[str] = set()

    def of(self, name: str) -> Callable[[Any, Any], list[Any]]:
        self._running |= {name} & {CONDUCTOR, _RVIZ}

        def on_exit(event: Any, context: Any) -> list[Any]:
            was_flying = CONDUCTOR in self._running
            self._running.discard(name)
            if context.is_shutdown:
                return []
            if (
                was_flying
                and name not in (VIEWER, _RVIZ)
                and (event.returncode or name != CONDUCTOR)
            ):
                raise RunError(f"the run failed: {name} ended with status {event.returncode}.")
            return [] if self._running else [Shutdown(reason=f"{name} has ended")]

        return on_exit


def _typed(parameters: dict[str, Any]) -> dict[str, Any]:
    """Launch reads text as YAML unless told not to. No parameter can be null or an empty list."""
    return {
        name: ParameterValue(
            value, value_type=list[str] if isinstance(value, list) else type(value)
        )
        for name, value in parameters.items()
        if value is not None and value != []
    }
