# `proxnav show tumbling_lidar` prints every setting; docs/settings.md explains them.
format: 1
family: tumbling_lidar
description: Find and track a tumbling satellite of known shape with a flash LIDAR
duration_s: 240
step_s: 1

target:
  # With no shape, a satellite is generated. For your own, set this and onboard.model.
  # shape: my_satellite.obj
  rate_deg_s: [2.0, 1.0, 2.0]
  inertia_kg_m2: [4100, 1900, 4700]
  mass_centre_m: [0.05, 0.05, 0.0]

# With no position, the chaser keeps station behind the target, where that fits its view.
sensors:
  lidar: {pixels: [128, 128], fov_deg: 30, range_sigma_m: 0.02}

dispersions:
  target.attitude_xyzw: {uniform_deg: 180}
  target.rate_deg_s: {uniform_deg: 180}

converged_below: {attitude_deg: 0.3, position_m: 0.03}
