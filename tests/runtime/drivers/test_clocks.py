from dataclasses import replace

import pytest

from proxnav.messages import topics

SECOND = 10**9


def shifted(survey, topic, seconds):
    return survey.changed(topic, lambda m: replace(m, stamp=m.stamp + round(seconds * SECOND)))


def test_a_sound_bag_draws_no_remark(survey):
    assert not survey.remarks and "problems" not in survey.plain.metrics
    assert survey.plain.metrics["errors"]["position_m"]["max"] < 1


@pytest.mark.parametrize("topic", [topics.LIDAR, topics.IMU, topics.STAR_TRACKER])
def test_a_sensor_on_its_own_clock_is_refused_with_its_mend(survey, topic):
    rows = shifted(survey, topic, -1_893_452_516)
    refusal = survey.refusal(rows)
    assert f"/{topic.name}: its stamps lie 60 years before" in refusal
    assert refusal.count("its stamps") == 1
    survey.assert_mends(rows, refusal)


@pytest.mark.parametrize(("seconds", "named"), [(37, "TAI"), (18, "GPS"), (0.5, "its own")])
def test_stamps_after_their_receipt_are_named(survey, seconds, named):
    rows = shifted(survey, topics.LIDAR, seconds)
    remarks = survey.replay(rows[:12])[1]
    assert f"/lidar/points: its stamps lie {seconds} s after their receipt" in remarks
    assert named in remarks
    survey.assert_mends(rows, remarks)


def test_latency_and_a_recorder_on_another_clock_are_no_fault(survey):
    late = {topics.LIDAR: 5 * SECOND}
    rows = [r._replace(received=r.received + 10**17 + late.get(r.topic, 0)) for r in survey.rows]
    survey.assert_as_plain(rows)


@pytest.mark.parametrize("recorder_s", [0, 10**6])
def test_zero_stamps_give_way_to_the_time_of_receipt(survey, recorder_s):
    rows = survey.changed(topics.LIDAR, lambda m: replace(m, stamp=0))
    rows = [row._replace(received=row.received + recorder_s * SECOND) for row in rows]
    survey.assert_as_plain(rows, "/lidar/points: its stamps are zero")


def test_a_bag_with_no_stamps_at_all_replays(survey):
    rows = [row._replace(message=replace(row.message, stamp=0)) for row in survey.rows]
    survey.assert_as_plain(rows, "/imu/data: its stamps are zero")


def test_truth_that_misses_the_bag_is_named_and_not_scored(survey):
    (path := survey.folder / "from_zero.tum").write_text("0 1 2 3 0 0 0 1\n3600 1 2 3 0 0 0 1\n")
    result, remarks = survey.replay(survey.rows, truth=path)
    assert "do not overlap" in remarks and "add 1893456000 s" in remarks
    assert result.metrics["errors"] == {}


def test_a_sensor_on_utc_among_others_on_tai_is_named(survey):
    rows = shifted(survey, topics.LIDAR, -37)
    remarks = survey.replay(rows[:12])[1]
    assert "The others may be on TAI" in remarks
    survey.assert_mends(rows, remarks)


def test_every_sensor_on_tai_is_named(survey):
    rows = [row._replace(received=row.received - 37 * SECOND) for row in survey.rows]
    assert survey.replay(rows[:12])[1].count("It may be on TAI") == 4


def test_a_fast_simulation_in_wall_time_is_no_fault_though_a_sensor_starts_late(survey):
    first = survey.rows[0].received
    rows = [
        row._replace(received=10**18 + (row.received - first) // 600)
        for row in survey.rows
        if row.topic != topics.STAR_TRACKER or row.received > first + 1500 * SECOND
    ]
    assert not survey.replay(rows)[1]


@pytest.mark.parametrize(
    ("times", "said"), [(0, "are all the same"), (1000, "advance 1,000 times")]
)
def test_stamps_that_no_offset_mends_are_offered_none(survey, times, said):
    first = survey.rows[0].received
    rows = survey.changed(
        topics.LIDAR, lambda m: replace(m, stamp=first + times * (m.stamp - first))
    )
    refusal = survey.refusal(rows)
    assert f"/lidar/points: its stamps {said}" in refusal and "offset" not in refusal


def test_a_clock_that_steps_ahead_in_flight_is_named(survey):
    later = survey.rows[0].received + 2400 * SECOND
    rows = survey.changed(
        topics.LIDAR, lambda m: replace(m, stamp=m.stamp + 37 * SECOND * (m.stamp > later))
    )
    assert "step ahead by 37 s, as to TAI" in survey.replay(rows)[1]


def test_a_sensor_that_begins_long_after_the_others_have_ended_is_named(bench):
    later = 10**6 * SECOND
    rows = [
        row._replace(received=row.received + later) if row.topic == topics.IMU else row
        for row in shifted(bench, topics.IMU, 10**6)
    ]
    assert "/imu/data: it begins 12 days after /lidar/points" in bench.replay(rows)[1]
