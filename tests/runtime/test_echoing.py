import pytest

import proxnav
from proxnav.formats.conversion import encode, ros_type
from proxnav.health import Health, health_table, sensors_table
from proxnav.messages import topics
from proxnav.runtime.echoing import Echo, from_bag


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    out = tmp_path_factory.mktemp("echo") / "run"
    return proxnav.run("tumbling_lidar", overrides={"duration_s": 2}, out=out, bag=True)


def test_a_table_has_its_columns_and_its_words(flown):
    health, tracking = (
        list(from_bag(flown.folder, f"/nav/{n}", 40)) for n in ("health", "tracking")
    )
    assert len(health) == 3 and health[-1].startswith("2 s\nsensor        state\nnavigation    ok")
    assert tracking[-1].splitlines()[2].startswith("tracking ")


def test_other_types_show_their_fields_and_long_ones_are_cut(flown):
    *_, estimate = from_bag(flown.folder / "bag", "nav/odometry", 4)
    assert (
        f"      x: {float(flown.estimate.position[-1, 0])!r}\n" in estimate and " of 36" in estimate
    )
    scan = next(from_bag(flown.folder, "lidar/points", 2)).splitlines()
    assert len(scan) == 5 and scan[1].split() == ["x", "y", "z"] and scan[-1].endswith("more rows")


def test_a_user_s_sensor_is_named_and_damage_is_told():
    echo, kind = Echo("probe/nav/health", 0), ros_type(topics.HEALTH)
    echo.learn(encode(topics.SENSORS, sensors_table(0, ["my radar"])))
    payload = encode(topics.HEALTH, health_table(1_500_000_000, {"my radar": Health.LATE}))
    assert echo.text(kind, payload) == "1.5 s\nsensor    state\nmy radar  late"
    assert echo.text(kind, payload[:20]).startswith("unreadable")


def test_an_unknown_topic_is_refused_with_the_nearest(flown):
    with pytest.raises(proxnav.InputError, match="Did you mean nav/health"):
        next(from_bag(flown.folder, "nav/helth", 40))
