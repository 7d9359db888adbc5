# `proxnav show identify` prints every setting; docs/settings.md explains them.
format: 1
family: identify
description: Tell which satellite of a catalogue the target is, in the fewest looks
# Time for eight views. The spacecraft holds its place once it is sure.
duration_s: 1400
step_s: 5

# With no catalogue, eight classes are generated. For your own, name a folder of meshes:
# onboard: {catalogue: my_satellites}

spacecraft: {mass_kg: 100, inertia_kg_m2: [8, 9, 10]}
actuators: {max_force_n: 6}
sensors:
  lidar: {pixels: [64, 64], fov_deg: 26, range_sigma_m: 0.02}
  camera: {pixels: [128, 128], period_s: 200}

recogniser: {look_every_s: 200}
attitude_controller: {natural_frequency_rad_s: 0.08}
trajectory_controller: {time_constant_s: 20}

dispersions:
  target.attitude_xyzw: {uniform_deg: 180}
