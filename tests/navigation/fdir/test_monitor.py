"""The monitor alone, on made-up readings and innovations."""

from collections import Counter

import numpy as np
import pytest

from proxnav.health import Health, health_table, is_lost, states_of
from proxnav.messages import Table, Vector, topics
from proxnav.navigation.fdir.agreement import Agreement, surprise
from proxnav.navigation.fdir.gating import passes
from proxnav.navigation.fdir.monitor import HealthMonitor
from proxnav.navigation.fdir.thrust import ThrustCheck


def fly(sizes, reading=float):
    """Each step's states, for a filter that refuses what is gross and guarded. `None` is dark."""
    monitor, history = HealthMonitor(1, 0, Counter()), []
    for now, nis in enumerate(sizes):
        table = Table.from_rows(now, "", "range", [] if nis is None else [[reading(now)]])
        if monitor.admits(topics.DETECTIONS, table, now) and nis is not None:
            refused = monitor.guards("feature_sensor") and not passes(nis, 3)
            monitor.judge("feature_sensor", nis, 3, not refused)
        history.append(states_of(monitor.report(now)))
    return [s["feature_sensor"] for s in history], [s["navigation"] for s in history]


def test_surprise_is_half_the_nis_at_two_degrees_of_freedom():
    assert surprise(9.0, 2) == pytest.approx(4.5)


@pytest.mark.parametrize(("variance", "alarmed"), [(1.0, False), (1.5, False), (5.0, True)])
def test_only_innovations_far_too_large_raise_an_alarm(variance, alarmed):
    agreement, states = Agreement(), set()
    for nis in variance * np.random.default_rng(0).chisquare(3, 20_000):
        agreement.take(nis, 3, True)
        states.add(agreement.state)
    assert (states != {Health.OK}) == alarmed


def test_one_wild_reading_is_no_alarm():
    assert not any(fly(20 * [3] + [1e6] + 20 * [3])[0])


def test_a_sensor_that_jumps_is_isolated_and_taken_back():
    sensor, whole = fly(20 * [3] + 15 * [500] + 15 * [3])
    assert (sensor[19], sensor[21], sensor[35], sensor[-1]) == (0, *2 * [Health.ISOLATED], 0)
    assert (whole[22], whole[34], whole[-1]) == (Health.DEGRADED, Health.LOST, Health.OK)


def test_a_sensor_that_never_returns_is_used_again_but_stays_flagged():
    sensor, _ = fly(20 * [3] + 200 * [500] + 50 * [3])
    assert sensor[-1] is Health.UNCONFIRMED


def test_a_miss_that_keeps_growing_is_laid_to_the_filter():
    sensor, whole = fly(20 * [3] + [100 * 3**k for k in range(20)])
    assert sensor[-1] is Health.DISAGREEING and whole[-1] is Health.LOST


def test_a_blackout_loses_navigation_until_the_first_reading():
    sensor, whole = fly(20 * [3] + 15 * [None] + [3])
    assert sensor[23:25] == [Health.OK, Health.SILENT]
    assert whole[-2:] == [Health.LOST, Health.OK]


@pytest.mark.parametrize("since", [0, 20])
def test_a_frozen_sensor_is_found_though_its_innovations_are_small(since):
    sensor, whole = fly(40 * [3], lambda now: min(now, since))
    assert not any(sensor[: since + 1]) and sensor[since + 3] is Health.FROZEN
    assert whole[-1] is Health.LOST


def test_rows_of_another_monitor_are_passed_over():
    assert is_lost(health_table(0, {"navigation": Health.LOST}))
    rows = [[99, 1], [-1, 99], [np.nan, 2], [0, 0.5]]
    assert states_of(Table.from_rows(0, "", "sensor state", rows)) == {}


@pytest.mark.parametrize(
    ("newtons", "share", "weak"),
    [(1, 1.0, False), (1, 1.25, False), (1, 0.5, True), (1e-3, 0.5, False), (100, 0.1, False)],
)
def test_thrust_is_weak_only_beyond_the_noise_and_within_the_limit(newtons, share, weak):
    check, force = ThrustCheck(1000, 0.01, 0.01), np.array([newtons, 0, 0.0])
    check.learn([Vector(0, "base_link", force)])
    found = [check.falls_short(k, k + 1, share * force / 1000, 1e-6) for k in range(3)]
    assert found == [False, False, weak]
