import numpy as np
import pytest

from proxnav.component import Inbox
from proxnav.geometry.icosphere import icosphere
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.mapping.exploration_mapper import ExplorationMapper, ExplorationMapperSettings
from proxnav.messages import topics
from proxnav.onboard.model import OnboardModel

WIDE_LANDER = {"lander_radius_m": 8.0, "max_roughness_m": 0.3}


def mapper_for(flight, **settings):
    settings = ExplorationMapperSettings(shape_cells=32, **settings)
    sensors = {"lidar": LidarSettings(fov_deg=float(np.degrees(flight.fov)))}
    return ExplorationMapper(
        settings, OnboardModel(1, sensors=sensors, range_m=flight.distance), None
    )


def test_the_first_keyframe_leaves_the_far_side_to_be_seen(flight):
    mapper = mapper_for(flight)
    assert not len(mapper.step(0, Inbox())[topics.VIEWS])
    said = mapper.step(0, flight.look_from([1, 0, 0]))
    views = said[topics.VIEWS].columns
    assert len(views["x"]) == 642
    assert views["reach"] == pytest.approx(flight.radius, abs=0.2)
    near, far = views["x"].argmax(), views["x"].argmin()
    assert views["information"][near] < 0.4 < 0.8 < views["information"][far]
    assert views["localisation"][far] < 0.1 < 0.5 < views["localisation"][near]
    assert np.median(said[topics.GRID].columns["x"]) < 0
    assert not len(mapper.step(0, Inbox())[topics.VIEWS])


def test_a_ball_seen_from_all_sides(flight):
    mapper = mapper_for(flight, sites=WIDE_LANDER)
    said = [mapper.step(0, flight.look_from(up)) for up in icosphere(1).vertices]
    views = [step[topics.VIEWS] for step in said if len(step[topics.VIEWS])]
    np.testing.assert_array_equal(views[0].stacked(*"xyz"), views[-1].stacked(*"xyz"))
    assert views[-1].columns["information"].mean() < 0.03
    assert views[-1].columns["localisation"].mean() > 0.7

    final = mapper.finish(0)
    assert not len(final[topics.GRID])
    shape, sites = final[topics.SHAPE_SUMMARY].columns, final[topics.SITES].columns
    assert shape["volume_m3"] == pytest.approx(4 / 3 * np.pi * flight.radius**3, rel=0.01)
    assert sites["area_m2"] == pytest.approx([4 * np.pi * flight.radius**2], rel=0.03)
    assert set(final[topics.SITE_GROUND].columns["site"]) == {1}


def test_a_map_too_coarse_for_the_lander_offers_no_site(flight):
    mapper = mapper_for(flight, sites={"lander_radius_m": 2.0})
    mapper.step(0, flight.look_from([1, 0, 0]))
    assert not len(mapper.finish(0)[topics.SITES])
    assert mapper.counts == {"no sites: the map is too coarse for the lander": 1}


def test_with_no_keyframe_every_product_is_empty(flight):
    final = mapper_for(flight).finish(0)
    assert set(final) == {topic for topic in ExplorationMapper.outputs if topic.latched}
    assert not any(len(getattr(message, "points", message)) for message in final.values())
