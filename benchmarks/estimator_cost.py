"""What the estimator and the whole loop cost, as ratios within one run of this script."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import product
from pathlib import Path

import common

import proxnav
from proxnav.component import Node
from proxnav.runtime.in_process import Stack, ticks

RELEASED = "fb69a8f"
RECORDING = common.SHARED / "data" / "recordings" / "itokawa_orbit"
spent: Counter[str] = Counter()
"""CPU seconds by node."""


def clock_every_step() -> None:
    step = Stack.step

    def timed(stack: Stack, node: Node, stamp: int) -> None:
        began = time.process_time()
        step(stack, node, stamp)
        spent[node.name] += time.process_time() - began

    Stack.step = timed


def beside_peer() -> None:
    """The peer's own script reports its CPU a scan. Neither side's counts reading the bag."""
    script = common.SHARED / "tools" / "peer_survey.py"
    if not script.exists():
        raise SystemExit(f"Skipped: this benchmark needs {script}.")
    rows = []
    for turn in range(4):
        spent.clear()
        result = proxnav.replay(
            RECORDING / "bag", RECORDING / "scenario.yaml", truth=RECORDING / "truth.tum"
        )
        if turn:  # The first loads or compiles the kernels.
            said = subprocess.check_output([sys.executable, script, RECORDING], text=True)
            worst, peer_ms = map(float, re.search(r"max (\S+) m, (\d+) ms", said).groups())
            ours_ms = 1e3 * spent["estimator"] / len(result.estimate)
            rows.append([ours_ms / peer_ms, result.metrics["errors"]["position_m"]["max"], worst])
    common.print_table(["CPU a scan ÷ the peer's", "Our worst error, m", "The peer's, m"], rows)


def growth() -> None:
    """One realistic flight of 360 hours, against its own first 36.

    Steps of three minutes give the smoother, which is what could grow, a larger share of the cost.
    The LIDAR's cost is constant by construction, so its ratio shows the machine's own drift.
    """
    scenario = proxnav.load_scenario("asteroid_survey", {"step_s": 180, "fidelity": "realistic"})
    proxnav.run(scenario, overrides={"duration_s": 3600})
    nodes = scenario.nodes()
    stack, first = Stack(nodes, lambda topic, message: None), Counter()
    spent.clear()
    for stamp in ticks(nodes, 10 * scenario.duration):
        stack.tick(stamp)
        if stamp == scenario.duration:
            first = spent.copy()
    rows = [[name, spent[name] / first[name]] for name in ("estimator", "mapper", "lidar")]
    rows.append(["all", spent.total() / first.total()])
    common.print_table(["Node", "CPU of 360 hours ÷ of 36"], rows)


def usage_of(name: str, *settings: str, source: Path | None = None) -> tuple[float, int]:
    """The CPU seconds and peak MB of `proxnav run`, from start to report, once it has compiled."""
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    for own in (("duration_s=3600", *settings), settings):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "proxnav", "run", name, "--out", folder]
            command += [f"--set={setting}" for setting in own]
            process = subprocess.Popen(command, stdout=sys.stderr, env=environment)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{name} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024


def whole_loop() -> None:
    """Beside the survey of the first release, which had only the ideal world and the pose graph."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", RELEASED], cwd=Path(__file__).parents[1]
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        first = usage_of("asteroid_survey", source=Path(folder) / "src")
    usages = {f"`asteroid_survey` of {RELEASED}": first}
    for name, fidelity in product(("asteroid_survey", "asteroid_explore"), ("ideal", "realistic")):
        usages[f"`{name}`, {fidelity}"] = usage_of(name, f"fidelity={fidelity}")
    rows = [[name, cpu / first[0], memory] for name, (cpu, memory) in usages.items()]
    common.print_table(["Scenario", "CPU ÷ the first row's", "Peak memory, MB"], rows)


if __name__ == "__main__":
    parts = {"peer": beside_peer, "growth": growth, "loop": whole_loop}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    clock_every_step()
    parts[parser.parse_args().part]()
