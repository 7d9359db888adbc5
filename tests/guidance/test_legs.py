from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from proxnav.geometry import so3
from proxnav.guidance.legs import INTERVALS, Situation, optimal_leg, safe_leg
from proxnav.guidance.views import geodesics
from proxnav.mapping.mass_spread import mass_spread
from proxnav.physics.harmonics import Harmonics

GM, RADIUS = 2.34, 1000.0
ORBITING = Situation(
    np.array([RADIUS, 0, 0]), np.array([0, np.sqrt(GM / RADIUS), 0]), GM, 2e-3, 700
)
QUARTER = geodesics(ORBITING.position, np.array([[0, RADIUS, 0]]), INTERVALS + 1)[0]


def flown(situation, leg):
    """Where an independent integrator takes the leg's thrusts."""
    state = np.r_[situation.position, situation.velocity]
    for thrust in leg.thrusts:
        state = solve_ivp(
            lambda _, y, a=thrust: np.r_[y[3:], a - GM * y[:3] / np.linalg.norm(y[:3]) ** 3],
            (0, leg.duration / INTERVALS),
            state,
            rtol=1e-10,
            atol=1e-10,
        ).y[:, -1]
    return state


def test_a_natural_orbit_needs_no_thrust():
    leg = optimal_leg(ORBITING, QUARTER, np.pi / 2 * np.sqrt(RADIUS**3 / GM))
    assert np.abs(leg.thrusts).max() < 1e-4 * GM / RADIUS**2


def test_the_thrusts_fly_to_the_goal_and_obey_their_limit():
    crossing = replace(ORBITING, velocity=np.array([0, 0, 0.25]))
    free = np.linalg.norm(optimal_leg(crossing, QUARTER, 6000).thrusts, axis=1).max()
    leg = optimal_leg(replace(crossing, max_acceleration=free / 2), QUARTER, 6000)
    assert np.linalg.norm(leg.thrusts, axis=1).max() == pytest.approx(free / 2, rel=1e-3)
    assert flown(crossing, leg)[:3] == pytest.approx(QUARTER[-1], abs=0.01)


def test_a_guide_through_the_keep_out_zone_is_not_followed_into_it():
    chord = np.linspace(ORBITING.position, [-600, 800, 0], INTERVALS + 1)
    leg = optimal_leg(ORBITING, chord, 8000)
    assert np.linalg.norm(leg.positions, axis=1).min() == pytest.approx(700, abs=1)


def test_an_impossible_leg_is_none():
    assert optimal_leg(replace(ORBITING, max_acceleration=1e-6), QUARTER, 3000) is None


def test_the_safe_leg_stops_a_fall_and_climbs_out():
    falling = replace(ORBITING, position=np.array([800.0, 0, 0]), velocity=np.array([-0.3, 0.1, 0]))
    leg = safe_leg(falling, RADIUS, 3600)
    distances = np.linalg.norm(leg.positions, axis=1)
    assert distances.min() > 700 and distances[-1] == pytest.approx(RADIUS, abs=10)
    assert np.linalg.norm(leg.thrusts, axis=1).max() <= 2e-3
    assert flown(falling, leg) == pytest.approx(
        np.r_[leg.positions[-1], leg.velocities[-1]], abs=1e-3
    )


def test_a_leg_planned_from_the_map_arrives_in_the_true_turning_field(default_body):
    field, duration = Harmonics.from_shape(default_body.mesh, GM, 8), 8000
    spread, dt = mass_spread(default_body.mesh.vertices), duration / INTERVALS

    def attitude(time):
        return so3.exp(np.array([0, 1e-4, -1e-4]) * time)

    def miss(leg):
        def derivative(time, y):
            thrust = leg.thrusts[min(int(time / dt), INTERVALS - 1)]
            return np.r_[
                y[3:], thrust + attitude(time) @ field.acceleration(y[:3] @ attitude(time))
            ]

        start = np.r_[ORBITING.position, ORBITING.velocity]
        path = solve_ivp(derivative, (0, duration), start, rtol=1e-8, atol=1e-8)
        return np.linalg.norm(path.y[:3, -1] - QUARTER[-1])

    middles = [attitude((k + 0.5) * dt) for k in range(INTERVALS)]
    spreads = np.array([turn @ spread @ turn.T for turn in middles])
    shaped = miss(optimal_leg(ORBITING, QUARTER, duration, spreads))
    assert shaped < miss(optimal_leg(ORBITING, QUARTER, duration)) / 3
