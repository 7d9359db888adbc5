# `proxnav show satellite_capture` prints every setting; docs/settings.md explains them.
format: 1
family: capture
description: Identify a tumbling satellite from 100 m, match its tumble, and hold 2 m off a fixture
duration_s: 900
step_s: 1

target:
  # With no shape, a satellite is generated. For your own, set this, and onboard.model or
  # onboard.catalogue.
  # shape: my_satellite.obj
  spin_deg_s: 3
  inertia_kg_m2: [4100, 1900, 4700]
  mass_centre_m: [0.05, 0.05, 0.0]

spacecraft: {mass_kg: 100, position_m: [0, -100, 0]}
actuators: {max_force_n: 6}
sensors:
  lidar: {pixels: [128, 128], fov_deg: 60, range_sigma_m: 0.02}

planner:
  hold_m: 2
  # With no fixture named, it takes the first axis of the model that has a clear corridor.
  # fixtures: {grapple: {position_m: [-1.2, 0.3, 0], axis: [-1, 0, 0]}}
  # fixture: grapple

dispersions:
  target.attitude_xyzw: {uniform_deg: 180}
  onboard.position_error_m: {normal: 3}
  onboard.velocity_error_m_s: {normal: 0.03}
