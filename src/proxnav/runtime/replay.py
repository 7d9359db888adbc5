"""`proxnav replay`: feed a recording to the flight code, with no simulator."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from proxnav.errors import InputError, InputWarning, RunError
from proxnav.formats.bag_reading import open_bag
from proxnav.messages import Odometry, nanoseconds, topics
from proxnav.runtime.bag_feed import BagFeed, replayed_nodes
from proxnav.runtime.drivers.adapter import Adapter
from proxnav.runtime.drivers.clock_checks import ClockSteps, longest_delay_s
from proxnav.runtime.drivers.conventions import converted
from proxnav.runtime.drivers.problems import Problem
from proxnav.runtime.in_process import Stack
from proxnav.runtime.live_view import live_view
from proxnav.runtime.preflight import Preflight
from proxnav.runtime.run_folder import Recording, Result
from proxnav.runtime.running import Progress
from proxnav.runtime.sequencing import Mail, Sequencer, jump_of
from proxnav.runtime.truth_files import overlap_problem, read_truth
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.drivers import PLAIN
from proxnav.scenarios.loading import load_scenario


def replay(
    bag: str | Path,
    scenario: str | Path | Scenario,
    *,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    remap: Mapping[str, str] | None = None,
    truth: str | Path | Sequence[str | Path] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    view: bool = False,
) -> Result:
    """Estimate from a bag, as a folder or a file. Nothing is written unless `out` names a folder.

    `remap` renames the bag's topics. `truth` is a file or several, to score against in place of
    the bag's own `truth/odometry`. Each problem is an `InputWarning`, or else an error.
    """
    scenario, path = load_scenario(scenario, overrides), Path(bag)
    if out is not None and path.resolve().is_relative_to(Path(out).resolve() / "bag"):
        raise InputError(f"{out} holds the bag that is to be replayed. Choose another --out.")
    with open_bag(path) as source, ExitStack() as cleanup:
        feed = BagFeed(path, source, scenario, remap or {}, bool(truth))
        preflight = Preflight(feed, scenario)
        if any(problem.fatal for problem in preflight.problems):
            lines = "".join(f"\n  {preflight.line(problem)}" for problem in preflight.problems)
            raise InputError(f"{path} cannot be replayed as it is:{lines}")
        true_path = _truth(truth, scenario, preflight.span) if truth else []
        listener, rejected = cleanup.enter_context(live_view(scenario, view)), Counter[str]()
        recording = Recording(scenario, "replay", out, overwrite, listener=listener)
        told: set[tuple[object, str]] = set()

        def say(problem: Problem) -> None:
            if (key := (problem.topic, problem.kind)) not in told:
                told.add(key)
                recording.problems.append(line := preflight.line(problem))
                warnings.warn(line, InputWarning, stacklevel=2)

        for problem in (*preflight.problems, *preflight.truth_problems(true_path)):
            say(problem)
        if apart := overlap_problem(true_path, *preflight.span):
            recording.problems.append(apart)
            warnings.warn(apart, InputWarning, stacklevel=2)
        stack, stamp = Stack(replayed_nodes(scenario), recording.record), None
        adapter, mail = preflight.adapter(rejected, say), preflight.fixed
        with recording:
            for pose in true_path:
                recording.record(topics.TRUTH, pose)
            try:
                for stamp, more in _steps(feed, adapter, scenario, rejected, progress):
                    for topic, message in (*mail, *adapter.prepared(stamp, more)):
                        stack.publish(topic, message)
                    stack.deliver(stamp)
                    mail = []
            finally:
                if stamp is not None:
                    stack.finish(stamp)
                recording.counts = stack.counts | ({"bag": dict(rejected)} if rejected else {})
            if stamp is None:
                raise RunError(f"{path}: no message could be used: {', '.join(rejected)}.")
    return recording.result


def _truth(
    files: str | Path | Sequence[str | Path], scenario: Scenario, span: tuple[int, int]
) -> list[Odometry]:
    driver = scenario.drivers.get("truth", PLAIN)
    offset = nanoseconds(driver.clock_offset_s)
    poses = (cast(Odometry, converted(one, driver)) for one in read_truth(files, scenario, span))
    return [replace(pose, stamp=pose.stamp - offset) for pose in poses]


def _steps(
    feed: BagFeed,
    adapter: Adapter,
    scenario: Scenario,
    rejected: Counter[str],
    progress: Progress | None,
) -> Iterator[tuple[int, Mail]]:
    sequencer = Sequencer(feed.needed, longest_delay_s(scenario), jump_of(scenario), eager=False)
    total, clocks = feed.bag.count(feed.names.values()), ClockSteps()
    for done, (topic, message, received, size) in enumerate(feed.arrivals(feed.names, rejected), 1):
        for own, arrived in adapter.arrived(topic, message, received):
            sequencer.add(own, arrived, received * 1e-9, size)
            for problem in () if own.latched else clocks.problems(own, arrived.stamp, received):
                adapter.say(problem)
        yield from sequencer.steps(received * 1e-9)
        if progress:
            progress(done / total)
    if feed.bag.damaged_files:
        rejected["file cut short or damaged, and read up to there"] = feed.bag.damaged_files
    yield from sequencer.rest()
