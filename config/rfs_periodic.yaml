# Case 1 of Schlenker (2019), with the sensor of table 3.1, and no prior map.
# `proxnav show rfs_periodic` prints every setting; docs/settings.md explains them.
format: 1
family: rfs
description: Circle a target, and map its unlabelled features among clutter
duration_s: 15000
step_s: 50

target:
  # Or satellite, asteroid, or a mesh of your own in shape.
  body: sphere

spacecraft: {position_m: [-200, 0, 0], hill_velocity_m_s: [0, 0.4241, 0]}

# Or clouds, to find the features in the LIDAR's own scans.
features_from: sensor
sensors:
  feature_sensor: {features: 20, clutter: 10, detection_probability: 1}
  lidar: {pixels: [128, 128], fov_deg: 28.0725, range_sigma_m: 0.02}

estimator: {method: refined, particles: 100}

converged_below: {position_m: 10}
