import numpy as np
import pytest

import proxnav
from proxnav.component import Component, Inbox
from proxnav.errors import InputError
from proxnav.messages import NANOSECONDS, Table, Vector, topics
from proxnav.simulation.faults import Fault, FaultySensor, WeakThrusters


class Counting(Component):
    """Reads a range of 100 m a second, and keeps its mail."""

    def step(self, stamp, inbox):
        self.inbox = inbox
        return {topics.DETECTIONS: Table.of(stamp, "", range=100.0 * stamp / NANOSECONDS)}


def sent(kind, steps=8, duration_s=4, **keys):
    fault = Fault(node="it", kind=kind, start_s=3, duration_s=duration_s, **keys)
    sensor = FaultySensor(Counting(), fault, np.random.default_rng(0))
    tables = [sensor.step(k * NANOSECONDS, Inbox([]))[topics.DETECTIONS] for k in range(steps)]
    return [(table.stamp // NANOSECONDS, *table.columns["range"].tolist()) for table in tables]


@pytest.mark.parametrize(
    ("kind", "during"),
    [
        ("blackout", [(3,), (4,), (5,), (6,)]),
        ("frozen", [(3, 200), (4, 200), (5, 200), (6, 200)]),
        ("biased", [(3, 301), (4, 401), (5, 501), (6, 601)]),
        ("late", [(2,), (2,), (3, 300), (4, 400)]),
        ("repeated", [(2, 200), (4, 400), (4, 400), (6, 600)]),
    ],
)
def test_a_fault_spoils_its_own_messages_and_no_others(kind, during):
    assert sent(kind) == [(0, 0), (1, 100), (2, 200), *during, (7, 700)]


def test_outliers_come_in_their_share_and_size():
    rows = np.array(sent("outliers", 1003, None, outlier_fraction=0.3, offset={"m": 2}))[3:]
    misses = rows[:, 1] - 100 * rows[:, 0]
    wild = misses[misses != 0]
    assert len(wild) == pytest.approx(300, abs=50) and wild.min() < 0 < wild.max()
    assert 2 <= np.abs(wild).min() < np.abs(wild).max() <= 6


def test_weak_thrusters_scale_what_falls_within_the_fault():
    truth, fault = Counting(), Fault(kind="weak_thruster", start_s=3, thrust_fraction=0.25)
    burns = Table.from_rows(0, "world", "time x y z", [[1, 8, 0, 0], [5, 8, 0, 0]])
    mail = [(topics.BURN, burns), (topics.FORCE, Vector(4 * NANOSECONDS, "", np.ones(3)))]
    WeakThrusters(truth, fault, [topics.BURN, topics.FORCE]).step(0, Inbox(mail))
    assert truth.inbox[topics.BURN][0].columns["x"].tolist() == [8, 2]
    assert truth.inbox[topics.FORCE][0].xyz.tolist() == 3 * [0.25]


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ({"kind": "frozen", "node": "pose_sensr"}, "no sensor 'pose_sensr'.*pose_sensor"),
        ({"kind": "frozen", "node": "estimator"}, "no sensor 'estimator'"),
        ({"kind": "frozen"}, "needs a node"),
        ({"kind": "frozen", "node": "pose_sensor", "delay_messages": 5}, "is for late"),
        ({"kind": "weak_thruster"}, "nothing in this scenario commands a thruster"),
    ],
)
def test_a_fault_that_could_do_nothing_is_refused(fault, complaint):
    with pytest.raises(InputError, match=complaint):
        proxnav.run("tumbling_pose", overrides={"faults.it": fault | {"start_s": 1}})
