format: 1
version: 0.1.0
family: asteroid
name: asteroid_survey
description: Orbit an unmapped asteroid for 36 hours, and map it with a flash LIDAR
seed: 0
duration_s: 180.0
step_s: 60.0
components: {}
dispersions: {}
converged_below: {}
target:
  shape: null
  shape_units: null
  seed: 0
  length_m: 535.0
  gm_m3_s2: 2.342520648
  gravity_degree: 2
  spin_axis: [0.0, 0.0, 1.0]
  spin_rate_deg_s: -0.0082
  attitude_xyzw: [0.0, 0.0, 0.0, 1.0]
  sun_distance_au: 2.8
spacecraft:
  position_m: [1000.0, 0.0, 0.0]
  velocity_m_s: null
  attitude_xyzw: null
  rate_deg_s: null
  mass_kg: 3000.0
  propellant_fraction: 0.21643
  inertia_kg_m2: [3305.49, 4653.63, 4814.78]
  area_m2: 5.0
  reflectivity: 1.5
actuators:
  max_torque_n_m: 0.1
  torque_sigma_n_m: 1.0e-05
  max_force_n: 10.0
  sigma_fraction: 0.01
  specific_impulse_s: 318.0
sensors:
  lidar:
    period_s: null
    mounting:
      position_m: [0.0, 0.0, 0.0]
      attitude_xyzw: [0.0, 0.0, 0.0, 1.0]
    pixels: [24, 24]
    fov_deg: 9.0
    range_sigma_m: 0.001
    dropout_fraction: 0.01
    outlier_fraction: 0.001
  star_tracker:
    period_s: null
    mounting:
      position_m: [0.0, 0.0, 0.0]
      attitude_xyzw: [0.0, 0.0, 0.0, 1.0]
    sigma_deg: 0.1
    roll_sigma_deg: null
  imu:
    period_s: null
    mounting:
      position_m: [0.0, 0.0, 0.0]
      attitude_xyzw: [0.0, 0.0, 0.0, 1.0]
    gyro_sigma_deg_s: 0.075
    accel_sigma_m_s2: 1.0e-06
    gyro_bias_sigma_deg_s: 0.0
    accel_bias_sigma_m_s2: 0.0
    gyro_drift_deg_s_sqrt_s: 0.0
    accel_drift_m_s2_sqrt_s: 0.0
onboard:
  position_sigma_m: 0.0
  velocity_sigma_m_s: 0.0
  attitude_sigma_deg: 0.0
  draw_errors: true
  pole_error_deg: 0.0
  spin_rate_error_fraction: 0.0
  gm_error_fraction: 0.0
  noise_scale: 1.0
estimator:
  graph_edges: raw
  scan_feedback: true
  loop_closing: true
  keyframe_shift: 0.5
  keyframe_turn_deg: 12.0
  gravity_error_fraction: 0.04
  estimate_target: false
  pole_sigma_deg: 10.0
  spin_rate_sigma_fraction: 0.1
  gm_sigma_fraction: 0.3
mapper:
  resolution_m: null
attitude_controller:
  natural_frequency_rad_s: 0.007
  damping: 0.9
scoring:
  covered_m: 2.0
  accurate_m: 0.5
