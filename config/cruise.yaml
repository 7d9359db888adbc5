# Scenario A of González Peytaví et al. (2015): the Sun and a planet, daily, for a year.
# `proxnav show cruise` prints every setting; docs/settings.md explains them.
format: 1
family: cruise
description: Navigate for a year on an orbit like the Earth's, by the Sun, planets and stars
duration_s: 31536000
step_s: 86400
epoch: "2029-12-31T23:59:59"

orbit: {semi_major_axis_au: 1.0311644, eccentricity: 0.033, inclination_deg: 1.92, perihelion_deg: 297.9}

sensors:
  sun_sensor: {fov_deg: 360, stars: 3}
  # Along -z of the body. With no planets, it is the paper's Sun-only case.
  planet_sensor: {fov_deg: 360, stars: 6, planets: 1, mounting: {attitude_xyzw: [0, 0.70710678, 0, 0.70710678]}}

# Or ekf, or particle.
estimator: {filter: ukf}
