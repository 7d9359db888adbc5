# The Hohmann approach of Schumacher (2006, table 4-3), with the noise of appendices C and I.
# `proxnav show tumbling_pose` prints every setting; docs/settings.md explains them.
format: 1
family: tumbling_pose
description: Track a tumbling satellite from measured poses, on a Hohmann approach
duration_s: 3000
step_s: 1

orbit: {context: orbital, semi_major_axis_m: 6878040}

target:
  rate_deg_s: [1.0, 0.0, 0.5]
  # These are the thesis's. No real body has them, which draws a warning.
  inertia_kg_m2: [1462, 790.89, 511.56]
  mass_centre_m: [0.05, 0.05, 0.0]

spacecraft:
  # At the perigee of its transfer, 40 m below the target. It arrives after 2,838 s.
  position_m: [-40.000646, -94.247163, 0]
  velocity_m_s: [0.10431447, 0.03320364, 0]

sensors:
  pose_sensor: {position_sigma_m: 0.05, sigma_deg: 0.6882, roll_sigma_deg: 0.2294}

onboard:
  attitude_error_deg: [10, 0, 0]
  rate_error_deg_s: [0, 0.1, 0]
  position_error_m: [5, -5, 5]
  velocity_error_m_s: [0.1, -0.1, 0.1]

converged_below: {attitude_deg: 1.0, rate_deg_s: 0.02, position_m: 0.1}
