import math

import pytest

from proxnav.guidance.transfer import optimal_transfer
from proxnav.physics.solar_system import from_elements
from proxnav.physics.sun import AU_M, GM_SUN_M3_S2

INNER, OUTER = 2.4 * AU_M, 2.8 * AU_M
AXIS = (INNER + OUTER) / 2
HALF_S = math.pi * math.sqrt(AXIS**3 / GM_SUN_M3_S2)
LEAD = math.pi * (1 - (AXIS / OUTER) ** 1.5)


def delta_v(transfer):
    return sum(math.hypot(*burn) for burn in transfer.burns)


def transfer(weight, share=0.6):
    ends = from_elements(INNER, 0, 0, 0, 0, 0), from_elements(OUTER, 0, 0, 0, 0, LEAD + 0.05)
    return optimal_transfer(*ends, 1.5 * HALF_S, 3118.0, share, weight)


def test_the_cheapest_is_hohmanns_and_the_quickest_burns_all_it_may():
    gains = [
        math.sqrt(GM_SUN_M3_S2 * (2 / r - 1 / AXIS)) - math.sqrt(GM_SUN_M3_S2 / r)
        for r in (INNER, OUTER)
    ]
    cheapest, quickest = transfer(0), transfer(1)
    assert delta_v(cheapest) == pytest.approx(gains[0] - gains[1], rel=2e-3)
    assert delta_v(quickest) == pytest.approx(-3118 * math.log(0.4), rel=0.05)
    assert quickest.times_s[-1] < 0.7 * cheapest.times_s[-1]


def test_it_waits_several_orbits_for_its_window():
    ends = from_elements(AU_M, 0, 0, 0, 0, 0), from_elements(1.2 * AU_M, 0, 0, 0, 0, -math.pi / 2)
    assert delta_v(optimal_transfer(*ends, 1.74e8, 3118.0, 0.9, 0)) == pytest.approx(2590, rel=5e-3)


def test_too_little_propellant_gives_none():
    assert transfer(0, share=0.1) is None
