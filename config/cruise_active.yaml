# Orbit 1 of Nakath, Clemens and Schill, for two revolutions. docs/cruise.md has orbits 2 and 3.
extends: cruise
description: Navigate the cruise with narrow sensors, choosing where to look
duration_s: 82971000
step_s: 9000

orbit: {semi_major_axis_au: 1.2, eccentricity: 0.25, inclination_deg: 50, perihelion_deg: 0}
spacecraft: {disturbance_m_s2: 1.0e-8}

sensors:
  sun_sensor: {fov_deg: 10}
  planet_sensor: {fov_deg: 10, planets: 7}

estimator: {filter: ekf}
# Or random, engineering or value_iteration.
planner: {agent: active, fixation_s: 449280}
scoring: {bound: false}
