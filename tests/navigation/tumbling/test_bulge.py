import numpy as np
import pytest

from proxnav.geometry import so3
from proxnav.navigation.tumbling.bulge import Bulge
from proxnav.physics.tumbling import EARTH_GM_M3_S2, Orbit
from proxnav.simulation.environments.planet import PlanetOrbit, PlanetSettings


@pytest.mark.parametrize("eccentricity", [0.0, 0.1])
def test_five_terms_hold_what_an_oblate_planet_adds_to_the_tide_and_the_torque(eccentricity):
    orbit, times = Orbit(EARTH_GM_M3_S2, 7.5e6, eccentricity), np.linspace(0, 9000, 13)
    round_, oblate = (
        PlanetOrbit(orbit, PlanetSettings(j2=j2), np.eye(3)[0]) for j2 in (0.0, 1.08e-3)
    )
    bulge, position = Bulge(orbit, 5e-3), np.array([30.0, -40.0, 20.0])
    slopes = np.vstack([(sum(bulge.gradients(t)) @ position).T for t in times])
    added = np.ravel([oblate.gravity(t, position) - round_.gravity(t, position) for t in times])
    terms = np.linalg.lstsq(slopes, added)[0]
    assert np.linalg.norm(slopes @ terms - added) < 0.02 * np.linalg.norm(added)
    size = 1.08e-3 * (6_378_137 / 7.5e6) ** 2
    assert np.linalg.norm(terms) == pytest.approx(size, rel=0.02)

    attitude, inertia = so3.exp(np.array([0.3, -1.0, 0.5])), np.diag([2.0, 3.0, 4.0])

    def spin_up(planet):
        place = planet.place(9000.0) @ attitude
        torque = 3 * orbit.gm * np.cross(place, inertia @ place) / np.linalg.norm(place) ** 5
        return torque / inertia.diagonal()

    still = {name: np.zeros((1, 3)) for name in ("position", "velocity", "rate")}
    still |= {"attitude": attitude[None], "bulge": terms[None]}
    found = bulge.added_to(still, still, inertia, 8999.5, 9000.5)["rate"][0]
    wanted = spin_up(oblate) - spin_up(round_)
    assert np.linalg.norm(found - wanted) < 0.05 * np.linalg.norm(wanted)
