"""Puts a scenario's faults into its wiring."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from proxnav.component import AnyTopic, Component, Node
from proxnav.errors import InputError
from proxnav.messages import topics
from proxnav.scenarios.documents import suggestion
from proxnav.simulation.faults import THRUST, Fault, FaultySensor, WeakThrusters


class UnpunctualNode(Node):
    """It answers each tick with one message a topic, but that may bear an earlier stamp."""


def with_faults(
    nodes: Mapping[str, Node],
    faults: Mapping[str, Fault],
    random: Callable[[str], np.random.Generator],
) -> list[Node]:
    """Several faults of one node act in the order in which they are written."""
    faulty = dict(nodes)
    for name, fault in faults.items():
        _check(name, fault, nodes)
        faulty[fault.node] = _with_fault(faulty[fault.node], f"faults.{name}", fault, random)

    lagging = {fault.node for fault in faults.values() if fault.kind in ("late", "repeated")}
    stale: set[AnyTopic] = set()
    for name, node in faulty.items():
        # A front end passes on the stamps that it is given.
        if name in lagging or (node.flight and _senses(node) and stale.intersection(node.reads)):
            stale.update(node.kind.outputs)
            faulty[name] = UnpunctualNode(**vars(node))
    return list(faulty.values())


def _senses(node: Node) -> bool:
    return any(map(topics.is_reading, node.kind.outputs))


def _check(name: str, fault: Fault, nodes: Mapping[str, Node]) -> None:
    simulated = {name: node for name, node in nodes.items() if not node.flight}
    if fault.kind != "weak_thruster":
        sensors = [name for name, node in simulated.items() if _senses(node)]
        if fault.node not in sensors:
            mend = suggestion(fault.node, sensors)
            raise InputError(f"faults.{name}.node: there is no sensor '{fault.node}'. {mend}")
        return
    commanded = {topic for node in nodes.values() for topic in node.kind.outputs if topic in THRUST}
    obeying = [name for name, node in simulated.items() if commanded.intersection(node.reads)]
    if not obeying:
        raise InputError(f"faults.{name}: nothing in this scenario commands a thruster.")
    if fault.node not in obeying:
        raise InputError(f"faults.{name}.node: '{fault.node}' has no thrusters. Leave node out.")


def _with_fault(
    node: Node, key: str, fault: Fault, random: Callable[[str], np.random.Generator]
) -> Node:
    def build() -> Component:
        if fault.kind == "weak_thruster":
            return WeakThrusters(node.build(), fault, node.reads)
        return FaultySensor(node.build(), fault, random(key))

    return replace(node, build=build)
