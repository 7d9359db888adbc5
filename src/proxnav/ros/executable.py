"""The program that every node runs. Heavy packages load once the environment is set."""

import argparse
import importlib.util
import os
import shlex
import signal
import sys
import threading
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from proxnav.errors import InputError, RunError
from proxnav.ros import CONDUCTOR, VIEWER
from proxnav.ros.environment import node_variables, require_ros
from proxnav.ros.interrupts import Interrupts

_LAST_RESORT_S = 4.0
_NOT_OF_ROS = ("pydantic", "numba", "rosbags")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a node until it is stopped. The exit status is as for the `proxnav` command."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    ours = arguments.index("--ros-args") if "--ros-args" in arguments else len(arguments)
    parser = argparse.ArgumentParser(
        prog="ros2 run proxnav node", epilog="Then: --ros-args -p scenario:=NAME_OR_FILE ..."
    )
    parser.add_argument("node", help="a node of the scenario, conductor or viewer")
    parser.add_argument("--network", action="store_true", help="let other machines discover it")
    parser.add_argument("--until-stdin-closes", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--plan", help=argparse.SUPPRESS)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    options, interrupts = parser.parse_args(arguments[:ours]), Interrupts()
    try:
        _find_dependencies(arguments)
        with interrupts:
            _start(options, arguments[ours:], interrupts)
    except (InputError, RunError) as error:
        print(f"proxnav: {f'{options.node}: ' * (not options.plan)}{error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (KeyboardInterrupt, Exception):
        if not interrupts.heard:  # An interrupted import can raise anything.
            raise


def _start(options: argparse.Namespace, ros_arguments: list[str], interrupts: Interrupts) -> None:
    if options.until_stdin_closes:
        threading.Thread(target=_follow_launcher, daemon=True).start()
    os.environ.update(node_variables(options.network))
    require_ros()
    if options.plan:
        from proxnav.ros.launch_reply import reply

        print(reply(options.plan))
    else:
        _serve(options.node, ros_arguments, interrupts)


def _find_dependencies(arguments: Sequence[str]) -> None:
    """If this Python lacks them, start again on the one that the install was built with."""
    if not (missing := [name for name in _NOT_OF_ROS if not importlib.util.find_spec(name)]):
        return
    folder = Path(sys.argv[0]).absolute().parent
    command = folder.parent.parent / "bin" / "proxnav"
    if folder.parts[-2:] == ("lib", "proxnav") and command.is_file():
        python = shlex.split(command.read_text().partition("\n")[0].removeprefix("#!"))[0]
        if Path(python).name.startswith("python") and Path(python).is_file():
            os.execv(python, [python, "-m", "proxnav.ros", *arguments])
    raise InputError(
        f"{sys.executable} has no {missing[0]}. Activate the environment that has proxnav's "
        "dependencies, or build with its Python: `python -m colcon build`."
    )


def _serve(name: str, ros_arguments: list[str], interrupts: Interrupts) -> None:
    from proxnav.ros.link import connect

    with connect(name, ros_arguments) as link:
        if name == CONDUCTOR:
            from proxnav.ros.conductor import conduct_alone

            conduct_alone(link, interrupts)
        elif name == VIEWER:
            from proxnav.ros.viewer import Viewer

            Viewer(link).run()
        else:
            from proxnav.ros.node import ComponentNode

            ComponentNode(link, name, interrupts).run()


def _follow_launcher() -> None:
    while os.read(0, 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_LAST_RESORT_S)
    os._exit(1)
