from collections import Counter

import numpy as np
import pytest

import proxnav
from proxnav.messages import NANOSECONDS, Message, topics
from proxnav.ros.pacing import Lockstep, Schedule, feeds

LATE = {"node": "pose_sensor", "kind": "late", "start_s": 4, "duration_s": 8}


def test_an_old_stamp_answers_the_tick_only_for_a_sensor_that_is_to_be_late():
    def steps(settings):
        nodes = proxnav.load_scenario("tumbling_pose", settings).nodes()
        place = [node.name for node in nodes].index("estimator")
        pacer = Lockstep(
            Schedule.of(nodes[place], nodes), feeds([topics.POSE], place, nodes), Counter()
        )
        for second in (0, 1, 1, 2, 4):
            pacer.receive(topics.POSE, Message(second * NANOSECONDS, ""))
        return [mail[0][1].stamp // NANOSECONDS for _, mail in pacer.steps(9 * NANOSECONDS)]

    assert steps({"faults.it": LATE}) == [0, 1, 1, 2, 4]
    assert steps({}) == [0, 1, 2]


@pytest.mark.slow
def test_lockstep_carries_late_messages_and_the_fault_shows_on_diagnostics(launch, probe, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from std_srvs.srv import SetBool

    settings = {"duration_s": 25, "faults.it": LATE}
    changes = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    reports, out = probe.collect(DiagnosticArray, "diagnostics", 1000), tmp_path / "run"
    stack = launch("tumbling_pose", *changes, "--without", "viewer", "--paused", "--out", out)

    def said(name):
        return [(s.level, s.message) for r in reports for s in r.status if s.name.endswith(name)]

    probe.needs.append(stack)
    probe.until(lambda: said("estimator"))
    probe.call(SetBool, "conductor/pause", data=False)
    probe.needs.clear()
    probe.until(lambda: stack.poll() is not None)
    assert stack.status() == 0
    assert (DiagnosticStatus.WARN, "late") in said("estimator: pose_sensor")
    alone = proxnav.run("tumbling_pose", overrides=settings)
    np.testing.assert_allclose(proxnav.open_run(out).estimate.position, alone.estimate.position)
