from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.filters import phd
from proxnav.navigation.rfs.association import joint_pairs, steering
from proxnav.navigation.rfs.estimator import sensor_model

PLACES = np.array([[40.0, 40, 200], [90, 60, 200], [140, 150, 200], [60, 190, 200], [200, 90, 200]])
SHIFT = np.array([8.0, -6, 0])


def scene(count, readings, misses=0):
    """Exact features, whose pixels share an error of 5 times the noise."""
    maps, unit = phd.components(count, 3), np.tile(np.eye(3), (count, 1, 1))
    maps["weight"], maps["misses"] = 1.0, misses
    view = phd.View(PLACES[:count], unit, unit, np.ones(count))
    frame = sensor_model(proxnav.load_scenario("rfs_periodic").onboard_model())
    return maps, view, np.diag([25.0, 25, 0])[None], replace(frame, readings=readings)


def test_a_false_reading_where_a_feature_was_expected_loses_to_the_shifted_true_one():
    maps, view, spreads, frame = scene(5, np.vstack([PLACES + SHIFT, PLACES[0]]))
    singly = phd.pair(maps, view, frame.readings, np.diag(frame.sigmas**2), frame.clutter, spreads)
    assert singly.share[singly.reading == 5] > 0.99
    pairs = joint_pairs(maps, view, spreads, frame)
    assert list(pairs.component) == list(pairs.reading) == [0, 1, 2, 3, 4]


def test_a_feature_is_predicted_by_the_others_and_not_by_its_own_reading():
    maps, view, spreads, frame = scene(5, PLACES + SHIFT)
    variance = 1 / (1 / 25 + 4)  # Of the shift, after four readings of unit variance.
    nis = (SHIFT @ SHIFT) * (1 - 4 * variance) ** 2 / (1 + variance)
    assert joint_pairs(maps, view, spreads, frame).nis == pytest.approx(np.full(5, nis), rel=0.01)


@pytest.mark.parametrize(("count", "misses", "steer"), [(1, 0, 1), (1, 3, 0), (2, 3, 0), (3, 3, 3)])
def test_features_that_return_in_a_wide_gate_steer_only_with_witnesses(count, misses, steer):
    maps, view, spreads, frame = scene(count, PLACES[:count], misses)
    pairs, random = joint_pairs(maps, view, spreads, frame), np.random.default_rng(0)
    assert steering(maps, pairs, np.ones(count, bool), frame, random).sum() == steer
