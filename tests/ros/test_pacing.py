import random
from collections import Counter
from types import SimpleNamespace

import pytest

import proxnav
from proxnav.component import Inbox
from proxnav.messages import Message, topics
from proxnav.ros.pacing import Lockstep, Schedule, feeds
from proxnav.runtime.in_process import ticks


@pytest.mark.parametrize("seed", range(5))
def test_lockstep_gives_the_in_process_result_however_messages_are_delayed(toy, seed):
    scenario, chance = proxnav.load_scenario(toy), random.Random(seed)
    nodes = scenario.nodes()
    parts = {node.name: node.build() for node in nodes}
    pacers = {
        node.name: Lockstep(Schedule.of(node, nodes), feeds(node.reads, place, nodes), Counter())
        for place, node in enumerate(nodes)
    }
    wires = {(node.name, topic): [] for node in nodes for topic in node.reads}
    last, estimates = max(ticks(nodes, scenario.duration)), []
    while any(pacer.next <= last for pacer in pacers.values()):
        (reader, topic), wire = chance.choice(list(wires.items()))
        if wire:
            pacers[reader].receive(topic, wire.pop(0))
        for stamp, mail in pacers[reader].steps(last):
            for sent, message in parts[reader].step(stamp, Inbox(mail)).items():
                for key in (key for key in wires if key[1] == sent):
                    wires[key] += [message] * chance.choice([1, 1, 2])
                if sent == topics.ESTIMATE:
                    estimates.append(message.position.tolist())
    assert estimates == proxnav.run(toy).estimate.position.tolist()


def test_a_message_left_from_before_a_reset_is_not_taken(toy):
    nodes, counts = proxnav.load_scenario(toy).nodes(), Counter()
    pacer = Lockstep(Schedule.of(nodes[2], nodes), feeds(nodes[2].reads, 2, nodes), counts)
    pacer.receive(topics.IMU, Message(3_000_000_000, "old"))
    assert pacer.missing() == [topics.IMU]
    pacer.receive(topics.IMU, Message(0, "new"))
    assert [message.frame for _, mail in pacer.steps(0) for _, message in mail] == ["new"]
    assert counts.total() == 1


def test_the_pace_follows_the_wall_clock_and_does_not_make_up_for_a_pause(monkeypatch):
    controls = pytest.importorskip("proxnav.ros.controls")
    services, wall = {}, SimpleNamespace(s=100.0)
    node = SimpleNamespace(create_service=lambda _, name, call: services.update({name: call}))
    monkeypatch.setattr(controls, "time", SimpleNamespace(monotonic=lambda: wall.s))
    pace = controls.Controls(SimpleNamespace(node=node), 60 * 10**9, rate=30.0, paused=False)
    assert pace.delay_s(0) == 0
    wall.s += 0.5
    assert pace.delay_s(60 * 10**9) == 1.5
    services["~/pause"](SimpleNamespace(data=True), SimpleNamespace())
    wall.s += 50.0
    assert pace.delay_s(60 * 10**9) > 1e9
    services["~/pause"](SimpleNamespace(data=False), SimpleNamespace())
    assert [pace.delay_s(60 * 10**9), pace.delay_s(120 * 10**9)] == [0, 2.0]


def test_the_pace_makes_up_for_jitter_but_not_for_a_stall(monkeypatch):
    controls = pytest.importorskip("proxnav.ros.controls")
    said, wall = [], SimpleNamespace(s=100.0)
    link = SimpleNamespace(
        node=SimpleNamespace(create_service=lambda *_: None),
        log=SimpleNamespace(warning=said.append),
    )
    monkeypatch.setattr(controls, "time", SimpleNamespace(monotonic=lambda: wall.s))
    pace = controls.Controls(link, 60 * 10**9, rate=30.0, paused=False)
    assert pace.delay_s(0) == 0
    wall.s += 2.5
    assert [pace.delay_s(60 * 10**9), pace.delay_s(120 * 10**9), said] == [0, 1.5, []]
    wall.s += 10.0
    assert [pace.delay_s(120 * 10**9), pace.delay_s(180 * 10**9)] == [0, 2.0]
    assert len(said) == 1
    assert "at 120 s" in said[0]
