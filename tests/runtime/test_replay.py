import numpy as np
import pytest
from rosbags.rosbag2 import Writer

import proxnav
from proxnav.formats.bag_reading import open_bag
from proxnav.formats.conversion import TYPES

SECOND = 10**9
MOUNTED = {
    "duration_s": 720,
    "sensors.lidar.mounting": {"position_m": [1, -2, 0.5], "attitude_xyzw": [0, 0.6, 0, 0.8]},
}


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    out = tmp_path_factory.mktemp("flown") / "run"
    return proxnav.run("asteroid_survey", out=out, overrides=MOUNTED, bag=True)


@pytest.fixture
def edited(flown, tmp_path):
    """Writes the recording anew as SQLite, after `edit` has had its rows."""

    def edited(edit):
        with open_bag(flown.folder / "bag") as bag:
            rows = [(name, bag.kinds[name], t, data) for name, t, data in bag.rows(bag.kinds)]
        with Writer(tmp_path / "bag", version=9) as writer:
            connections = {}
            for name, kind, received, data in edit(rows):
                if name not in connections:
                    connections[name] = writer.add_connection(name, kind, typestore=TYPES)
                writer.write(connections[name], received, data)
        return tmp_path / "bag"

    return edited


def assert_same(result, flown):
    np.testing.assert_array_equal(result.estimate.stamps, flown.estimate.stamps)
    np.testing.assert_allclose(result.estimate.position, flown.estimate.position, 0, 1e-6)


def test_replay_repeats_the_run_without_the_shape_or_the_duration(flown):
    ignored = {"duration_s": 0, "target.shape": "gone.obj", "target.shape_units": "m"}
    result = proxnav.replay(flown.folder / "bag", flown.scenario, overrides=ignored)
    assert_same(result, flown)
    np.testing.assert_allclose(result.map, flown.map, atol=1e-3)
    rate_errors = (run.metrics["errors"]["rate_deg_s"] for run in (result, flown))
    assert next(rate_errors) == pytest.approx(next(rate_errors))


def test_mountings_come_from_tf_static(flown):
    start = {"spacecraft.attitude_xyzw": flown.truth.attitude_xyzw[0].tolist()}
    result = proxnav.replay(flown.folder / "bag", "asteroid_survey", overrides=start)
    np.testing.assert_allclose(result.estimate.position, flown.estimate.position, 0, 1e-3)


def test_delays_duplicates_and_rubbish_change_nothing(flown, edited):
    def edit(rows):
        for name, kind, received, data in rows:
            yield name, kind, received + 90 * SECOND * (name == "/lidar/points"), data
            if name == "/imu/data":
                yield name, kind, received + 400 * SECOND, data
                yield name, kind, received, data[:20]

    result = proxnav.replay(edited(edit), flown.scenario)
    assert_same(result, flown)
    assert result.metrics["counts"]["bag"] == {"/imu/data: it is not a sensor_msgs/msg/Imu": 13}


def test_a_bag_played_twice_resets_the_filter_and_says_so(flown, edited):
    bag = edited(lambda rows: rows + [(n, k, t + 1000 * SECOND, d) for n, k, t, d in rows])
    result = proxnav.replay(bag, flown.scenario)
    twice = np.tile(flown.estimate.position, (2, 1))
    np.testing.assert_allclose(result.estimate.position, twice, 0, 1e-6)
    assert result.metrics["counts"]["estimator"]["reset: the clock jumped back"] == 1


def test_sensors_at_unrelated_rates_give_the_same_estimates_and_one_more_a_scan(tmp_path):
    periods = {"imu": 0.01, "star_tracker": 0.3, "lidar": 0.7}
    settings = {f"sensors.{name}.period_s": period for name, period in periods.items()}
    settings |= {"step_s": 1, "duration_s": 3}
    run = proxnav.run("asteroid_survey", out=tmp_path / "run", overrides=settings, bag=True)
    replayed = proxnav.replay(tmp_path / "run" / "bag", run.scenario).estimate
    assert replayed.time_s.tolist() == [0, 0.7, 1, 1.4, 2, 2.1, 2.8, 3]
    at_steps = replayed[replayed.stamps % SECOND == 0]
    np.testing.assert_allclose(at_steps.position, run.estimate.position, 0, 1e-6)


def test_a_recording_cut_short_replays_up_to_the_cut(flown, tmp_path):
    whole = (flown.folder / "bag" / "bag.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(whole[: len(whole) // 2])
    result = proxnav.replay(tmp_path / "cut.mcap", flown.scenario)
    steps = len(result.estimate) - 1
    assert steps >= 4
    np.testing.assert_allclose(
        result.estimate.position[:steps], flown.estimate.position[:steps], 0, 1e-6
    )
    assert "cut short" in next(iter(result.metrics["counts"]["bag"]))


def test_remapping_reads_other_names_whichever_way_it_is_written(flown, edited):
    names = {"/lidar/points": "/cloud", "/imu/data": "/xsens"}
    bag = edited(lambda rows: [(names.get(name, name), *rest) for name, *rest in rows])
    with pytest.raises(proxnav.InputError, match=r"/lidar/points \(.*\): missing"):
        proxnav.replay(bag, flown.scenario)
    with pytest.raises(proxnav.InputError, match="no such topic"):
        proxnav.replay(bag, flown.scenario, remap={"/clod": "/lidar/points"})
    remap = {"/cloud": "/lidar/points", "imu/data": "xsens"}
    assert_same(proxnav.replay(bag, flown.scenario, remap=remap), flown)


def test_replay_never_overwrites_its_own_bag(flown):
    with pytest.raises(proxnav.InputError, match="holds the bag"):
        proxnav.replay(flown.folder / "bag", flown.scenario, out=flown.folder, overwrite=True)


def test_a_real_drivers_recording_is_scored_only_against_truth_that_is_named(shared):
    folder = shared / "recordings" / "itokawa_driver"
    arguments = folder / "bag", folder / "scenario.yaml"
    errors = proxnav.replay(*arguments, truth=folder / "truth.tum").metrics["errors"]
    assert errors["position_m"]["max"] < 0.15
    assert "velocity_m_s" not in errors
    assert proxnav.replay(*arguments).metrics["errors"] == {}


@pytest.mark.parametrize(("name", "topic"), [("old_imu_only", "/imu "), ("no_sensors", "/test_t")])
def test_a_bag_without_the_sensors_lists_what_it_has_and_lacks(shared, tmp_path, name, topic):
    with pytest.raises(proxnav.InputError) as refusal:
        proxnav.replay(shared / "recordings" / name, "asteroid_survey", out=tmp_path / "run")
    found, needed = str(refusal.value).split("Needed:")
    assert topic in found
    assert all(t in needed for t in ("/lidar/points", "/imu/data", "/star_tracker/attitude"))
    assert not (tmp_path / "run").exists()
