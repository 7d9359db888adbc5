"""Puts a scenario's faults into its wiring."""

from collections.abc import Mapping
from dataclasses import replace

from proxnav.component import Node
from proxnav.errors import InputError
from proxnav.scenarios.documents import suggestion
from proxnav.simulation.faults import Fault, FaultySensor


def with_faults(nodes: Mapping[str, Node], faults: Mapping[str, Fault]) -> list[Node]:
    sensors = [
        name
        for name, node in nodes.items()
        if not node.flight and any(not t.name.startswith("truth/") for t in node.kind.outputs)
    ]
    for name, fault in faults.items():
        if fault.node not in sensors:
            mend = suggestion(fault.node, sensors)
            raise InputError(f"faults.{name}.node: there is no sensor '{fault.node}'. {mend}")

    def faulty(node: Node) -> Node:
        own = [fault for fault in faults.values() if fault.node == node.name]
        return replace(node, build=lambda: FaultySensor(node.build(), own)) if own else node

    return [faulty(node) for node in nodes.values()]
