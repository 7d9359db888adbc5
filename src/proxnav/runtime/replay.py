"""`proxnav replay`: feed a recording to the flight code, with no simulator."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from proxnav.analysis.log import is_result
from proxnav.component import AnyTopic, Node
from proxnav.errors import InputError, RunError
from proxnav.formats.bag_reading import Bag, open_bag
from proxnav.formats.conversion import ConversionError, decode, ros_type
from proxnav.messages import Transforms, topics
from proxnav.messages.frames import fixed_frames, news
from proxnav.runtime.in_process import Stack
from proxnav.runtime.run_folder import Recording, Result
from proxnav.runtime.running import Progress
from proxnav.runtime.sequencing import Mail, Sequencer, jump_of
from proxnav.runtime.truth_files import read_truth
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.loading import load_scenario

_STEERING = ("cmd/", "plan/")
"""A recording cannot be steered, so nodes with such outputs are left out, and theirs are read."""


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
) -> Result:
    """Estimate from a rosbag2 folder or file. Nothing is written unless `out` names a folder.

    `remap` renames the bag's topics. `truth` is a file or several, to score against in place of
    the bag's own `truth/odometry`.
    """
    scenario, path = load_scenario(scenario, overrides), Path(bag)
    if out is not None and path.resolve().is_relative_to(Path(out).resolve() / "bag"):
        raise InputError(f"{out} holds the bag that is to be replayed. Choose another --out.")
    nodes = [node for node in scenario.nodes() if _is_replayed(node)]
    true_path = read_truth(truth, scenario) if truth else []
    needed, optional = _fed(nodes)
    scored = [t for t in _truth_topics(scenario) if not (true_path and t == topics.TRUTH)]
    with open_bag(path) as source:
        sources = _sources(path, source, needed, optional + scored, remap or {})
        recording = Recording(scenario, "replay", out, overwrite)
        stack, rejected, stamp = Stack(nodes, recording.record), Counter[str](), None
        with recording:
            for pose in true_path:
                recording.record(topics.TRUTH, pose)
            try:
                for stamp, mail in _steps(source, sources, needed, scenario, rejected, progress):
                    for topic, message in mail:
                        stack.publish(topic, message)
                    stack.deliver(stamp)
            finally:
                if stamp is not None:
                    stack.finish(stamp)
                recording.counts = stack.counts | ({"bag": dict(rejected)} if rejected else {})
            if stamp is None:
                raise RunError(f"{path}: no message could be used: {', '.join(rejected)}.")
    return recording.result


def _is_replayed(node: Node) -> bool:
    steers = any(topic.name.startswith(_STEERING) for topic in node.kind.outputs)
    simulates = any(topic.name.startswith("truth/") for topic in node.kind.inputs)
    return node.flight and not (steers or simulates or topics.ATTITUDE in node.kind.outputs)


def _fed(nodes: Sequence[Node]) -> tuple[list[AnyTopic], list[AnyTopic]]:
    """The topics that must come from the bag, and those that may."""
    made = {topic for node in nodes for topic in node.kind.outputs}
    read = dict.fromkeys(topic for node in nodes for topic in node.reads if topic not in made)
    needed = [topic for topic in read if any(topic in node.kind.inputs for node in nodes)]
    return needed, [topic for topic in read if topic not in needed]


def _truth_topics(scenario: Scenario) -> list[AnyTopic]:
    made = (topic for node in scenario.nodes() for topic in node.kind.outputs)
    return [topic for topic in made if topic.name.startswith("truth/") and is_result(topic)]


def _sources(
    path: Path, bag: Bag, needed: list[AnyTopic], others: list[AnyTopic], remap: Mapping[str, str]
) -> dict[str, AnyTopic]:
    """Our topic for each of the bag's that is to be read."""
    found = "".join(f"\n  {name} ({kind})" for name, kind in sorted(bag.kinds.items())) or " none"
    recorded = {name.lstrip("/"): name for name in bag.kinds}
    renamed = {}
    for pair in remap.items():
        old, new = (name.lstrip("/") for name in pair)
        if old not in recorded:  # As a node's remapping has it, the other way about.
            old, new = new, old
        if old not in recorded:
            raise InputError(f"--remap {':='.join(pair)}: {path} has no such topic. Found:{found}")
        renamed[new] = recorded[old]
    names = {ours: name for ours, name in recorded.items() if name not in renamed.values()}
    names |= renamed
    sources = {
        names[topic.name]: topic
        for topic in needed + others
        if topic.name in names and bag.kinds[names[topic.name]] == ros_type(topic)
    }
    if missing := set(needed) - set(sources.values()):
        wanted = "".join(
            f"\n  /{topic.name} ({ros_type(topic)}){': missing' if topic in missing else ''}"
            for topic in needed
        )
        raise InputError(
            f"{path} lacks topics that the scenario needs.\nFound:{found}\nNeeded:{wanted}\n"
            "Where only the name differs, add --remap FOUND:=NEEDED."
        )
    return sources


def _steps(
    bag: Bag,
    sources: Mapping[str, AnyTopic],
    needed: list[AnyTopic],
    scenario: Scenario,
    rejected: Counter[str],
    progress: Progress | None,
) -> Iterator[tuple[int, Mail]]:
    hold_s, own_frames = max(2.0 * scenario.step_s, 1.0), fixed_frames(scenario.extrinsics())
    sequencer = Sequencer(needed, hold_s, jump_of(scenario), eager=False)
    total = bag.count(sources)
    for done, (name, received, payload) in enumerate(bag.rows(sources), start=1):
        try:
            message = decode(sources[name], payload)
        except ConversionError as error:
            rejected[f"{name}: {error}"] += 1
            continue
        if isinstance(message, Transforms):
            message = news(message, own_frames)
        sequencer.add(sources[name], message, received * 1e-9, len(payload))
        yield from sequencer.steps(received * 1e-9)
        if progress:
            progress(done / total)
    if bag.damaged_files:
        rejected["file cut short or damaged, and read up to there"] = bag.damaged_files
    yield from sequencer.rest()
