import math
from datetime import datetime

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from proxnav.physics import celestial
from proxnav.physics.heliocentric import Flight
from proxnav.physics.solar_system import DAY_S, GMS_M3_S2, Ephemeris, from_elements, stars
from proxnav.physics.sun import AU_M, LIGHT_M_S

EPHEMERIS, YEAR_S = Ephemeris.at(datetime(2030, 1, 1)), 365 * DAY_S
START = from_elements(1.2 * AU_M, 0.25, 0.9, 0.3, 1.0, 2.0)


def test_a_year_agrees_with_all_ten_bodies_integrated_about_their_barycentre():
    gms, first = np.append(GMS_M3_S2, 0), np.vstack([EPHEMERIS.bodies(0), START])

    def derivative(_, y):
        states = y.reshape(-1, 6)
        lines = states[None, :, :3] - states[:, None, :3]
        cubes = np.linalg.norm(lines, axis=2) ** 3 + np.eye(10)
        return np.hstack([states[:, 3:], (lines * (gms / cubes)[..., None]).sum(axis=1)]).ravel()

    end = (
        solve_ivp(derivative, (0, YEAR_S), first.ravel(), "DOP853", rtol=1e-12)
        .y[:, -1]
        .reshape(-1, 6)
    )
    ours = Flight(EPHEMERIS, 0).fly(START[None], 0, YEAR_S, 1)[0]
    kepler = from_elements(
        1.2 * AU_M, 0.25, 0.9, 0.3, 1.0, 2.0 + math.sqrt(gms[0] / (1.2 * AU_M) ** 3) * YEAR_S
    )
    # Integrated from the ephemeris's own velocities, the planets stray a little from it.
    assert math.dist(ours[:3], end[-1, :3] - end[0, :3]) < 0.01 * math.dist(ours[:3], kepler[:3])


def test_sunlight_pushes_outwards():
    flights = (Flight(EPHEMERIS, area).fly(START[None], 0, DAY_S, 1000)[0] for area in (10, 0))
    push, distance = np.subtract(*flights)[3:] / DAY_S, math.hypot(*START[:3])
    expected = 1366.1 / LIGHT_M_S * (AU_M / distance) ** 2 * 10 / 1000 * START[:3] / distance
    assert push == pytest.approx(expected, rel=0.03)


def test_the_earth_is_at_the_equinox_and_sirius_is_brightest():
    earth = Ephemeris.at(datetime(2000, 3, 20, 7, 35)).bodies(0)[3, :3]
    assert earth / np.linalg.norm(earth) == pytest.approx([-1, 0, 0], abs=2e-4)
    assert np.degrees(erfa.c2s(stars()[0])) == pytest.approx([104.08, -39.6], abs=0.02)
    assert 13_000 < len(stars()) < 16_000


def test_light_time_and_aberration_are_erfas():
    star, time_s = stars()[:1], 5 * DAY_S
    age = 0.0
    for _ in range(4):
        line = EPHEMERIS.bodies(time_s - age)[4, :3] - START[:3]
        age = np.linalg.norm(line) / LIGHT_M_S
    beta = START[3:] / LIGHT_M_S
    seen = [
        erfa.ab(u / np.linalg.norm(u), beta, 1e9, math.sqrt(1 - beta @ beta))
        for u in (line, star[0])
    ]
    rows = celestial.measurements(celestial.ANGLE, 4, 1.0, star)

    def angle(*effects):
        return celestial.Sky(EPHEMERIS, *effects).expected(START[None], time_s, rows)[0, 0]

    assert angle(True, True) == pytest.approx(erfa.sepp(*seen), abs=3e-8)
    assert all(
        abs(angle(*one) - angle(True, True)) > 5e-6 for one in [(True, False), (False, True)]
    )
