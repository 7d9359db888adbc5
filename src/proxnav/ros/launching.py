"""`proxnav launch`: fly a scenario as ROS nodes, a process each."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from proxnav.display.drawings import Drawings
from proxnav.display.layout import layout
from proxnav.errors import InputError, InputWarning
from proxnav.files import cache_folder, write_whole, writing
from proxnav.ros import CONDUCTOR, VIEWER
from proxnav.ros.environment import (
    crowding,
    exported,
    middleware_variables,
    node_variables,
    require_ros,
)
from proxnav.ros.plan import checked_plan
from proxnav.runtime.live_view import live_view, outlasting, python_path
from proxnav.runtime.run_folder import Result, claim_folder
from proxnav.runtime.running import Progress
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.loading import load_scenario

_GRACE_S = 5.0
_RVIZ = "rviz2"


def launch(
    scenario: str | Path | Scenario,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    bag: bool = False,
    without: Iterable[str] = (),
    rate: float | None = None,
    namespace: str = "",
    timeout_s: float = 30.0,
    paused: bool = False,
    network: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    view: bool = False,
    rviz: bool = False,
) -> Result:
    """Fly a scenario on ROS 2, as fast as it goes unless `rate` paces it to the wall clock.

    The nodes named in `without` are left to outside processes, which are waited for at most
    `timeout_s`. Discovery stays on this machine unless `network`. With `rviz`, RViz opens, and
    stays after the run. The rest is as for `run`.
    """
    scenario = load_scenario(scenario, overrides, seed)
    left_out = (without,) if isinstance(without, str) else tuple(without)
    plan = checked_plan(
        out=out, bag=bag, without=left_out, rate=rate, timeout_s=timeout_s, paused=paused
    )
    common = _ros_arguments(namespace)
    require_ros()
    if rviz and not shutil.which(_RVIZ):
        raise InputError(
            f"--rviz: there is no {_RVIZ} here. Source ROS's setup file, or use --view."
        )
    names = plan.started(scenario)
    if warning := crowding(len(names) + 1 + rviz, network):
        warnings.warn(warning, InputWarning, stacklevel=2)
    with (
        _claimed(plan.out, overwrite),
        TemporaryDirectory(prefix="proxnav-") as scratch,
        exported(middleware_variables(network)),
        live_view(scenario, view) as listener,
        _rviz(scenario, common) if rviz else nullcontext(),
    ):
        from proxnav.ros.conductor import Conductor
        from proxnav.ros.link import connect

        file = Path(scratch) / "scenario.yaml"
        file.write_text(scenario.to_yaml(), encoding="utf-8")
        own = [*(["--network"] if network else []), *common]
        own += ["-p", f"scenario:={json.dumps(str(file), ensure_ascii=False)}"]
        arguments = {
            name: own if name == VIEWER else [*own, "-p", f"token:={plan.token}"] for name in names
        }
        with (
            spawned(arguments, node_variables(network)) as children,
            connect(CONDUCTOR, common) as link,
        ):

            def ended() -> dict[str, str]:
                watched = (item for item in children.items() if item[0] != VIEWER)
                return {name: how for name, child in watched if (how := _how_it_ended(child))}

            return Conductor(link, scenario, plan, ended).conduct(progress, listener)


@contextmanager
def _rviz(scenario: Scenario, ros_arguments: list[str]) -> Iterator[None]:
    """It outlasts the run, and so must its layout."""
    file = cache_folder() / f"{scenario.view}.rviz"
    with writing(file):
        file.parent.mkdir(parents=True, exist_ok=True)
    write_whole(file, layout(Drawings(scenario)))
    remaps = "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"
    with outlasting("RViz", [_RVIZ, "-d", str(file), *ros_arguments, *remaps], {}):
        yield


@contextmanager
def _claimed(out: Path | None, overwrite: bool) -> Iterator[None]:
    """If the nodes fail before anything is recorded, the run that was there comes back."""
    replacement = claim_folder(out, overwrite) if out else None
    try:
        yield
    finally:
        if replacement and replacement.begun:
            replacement.bring_back()


def _ros_arguments(namespace: str) -> list[str]:
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*/?)?", namespace, re.ASCII):
        raise InputError(
            f"--namespace '{namespace}' should be names of letters, digits and underscores, "
            "such as probe_1 or fleet/probe_1."
        )
    remaps = ["-r", f"__ns:=/{namespace.strip('/')}", "-r", "/clock:=clock"]
    return ["--ros-args", *remaps, "-p", "use_sim_time:=true", "--disable-external-lib-logs"]


@contextmanager
def spawned(
    arguments: Mapping[str, Sequence[str]], variables: Mapping[str, str]
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Start a process a node, and stop them all at the end.

    Each ends when its standard input closes, so none outlives this process even if it is killed.
    They are in sessions of their own, so that Ctrl-C leaves them time to hand in their results.
    """
    environment = {**os.environ, **variables, **python_path()}
    children: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name, own in arguments.items():
            children[name] = subprocess.Popen(
                [sys.executable, "-m", "proxnav.ros", name, "--until-stdin-closes", *own],
                stdin=subprocess.PIPE,
                env=environment,
                start_new_session=True,
            )
        yield children
    finally:
        _stop(list(children.values()))


def _how_it_ended(child: subprocess.Popen[bytes]) -> str | None:
    status = child.poll()
    if status is None:
        return None
    return f"exit status {status}" if status >= 0 else signal.strsignal(-status)


def _stop(children: list[subprocess.Popen[bytes]]) -> None:
    for child in children:
        if child.stdin:
            child.stdin.close()
    deadline = time.monotonic() + _GRACE_S
    for child in children:
        try:
            child.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
