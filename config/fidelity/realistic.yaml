# What `fidelity: realistic` stands for. A key is set only where the scenario has it.
# Sizes are 1σ, and are ours. docs/fidelity.md says what each does.
- settings:
    spacecraft: {radiation_pressure_sigma_fraction: 0.1, gravity_gradient: true}
    onboard: {spacecraft_inertia_sigma_fraction: 0.03}
    actuators:
      thrust_sigma_fraction: 0.01
      thrust_direction_sigma_deg: 0.5
      least_impulse_n_s: 0.05
      burn_force_n: 400
      wheel_momentum_n_m_s: 50
    sensors:
      lidar: &optics
        misalignment_sigma_deg: 0.1
        focal_length_sigma_fraction: 0.003
        distortion_sigma_fraction: 0.005
      camera: *optics
      feature_sensor: *optics
      range_finder: {misalignment_sigma_deg: 0.1, aim: boresight}
      pose_sensor: {misalignment_sigma_deg: 0.1}
      star_tracker:
        sigma_deg: 0.002777778       # 10″
        roll_sigma_deg: 0.01666667   # 60″
        sun_exclusion_deg: 30
        blinding_fraction: 0.6
        mounting: {attitude_xyzw: [0, 0, 1, 0]}   # Along -x, away from the target.
      imu:
        misalignment_sigma_deg: 0.1
        gyro_sigma_deg_s: null
        gyro_random_walk_deg_sqrt_s: 0.007745967   # 0.001°/s in a message of 60 s.
        gyro_bias_sigma_deg_s: 2.777778e-4         # 1°/h
        gyro_scale_sigma_fraction: 1.0e-4
        accel_bias_sigma_m_s2: 1.0e-5
        gyro_drift_deg_s_sqrt_s: 9.450192e-7       # Each bias drifts by its σ in a day.
        accel_drift_m_s2_sqrt_s: 3.402069e-8

- settings:
    sensors:
      pose_sensor: &slow {bias_sigma_fraction: 1, correlated_sigma_fraction: 1, correlated_readings: 20}
      camera: *slow
      feature_sensor: *slow
      range_finder: *slow
      sun_sensor: *slow
      planet_sensor: *slow
    sensors.camera.hot_pixel_fraction: 1.0e-4
    sensors.camera.albedo_sigma_fraction: 0.1

- worlds: [asteroid, flyby]
  settings:
    target: {density_sigma_fraction: 0.1}
    onboard: {spin_rate_sigma_fraction: 0.001, gm_sigma_fraction: 0.2}
    estimator:
      estimate_target: true
      pole_sigma_deg: 5
      spin_rate_sigma_fraction: 0.001
      gm_sigma_fraction: 0.2
    sensors.lidar:
      range_sigma_m: 0.1
      range_bias_sigma_m: 0.2
      range_walk_sigma_m: 0.1
      fixed_pattern_sigma_m: 0.05

- worlds: [asteroid]
  settings:
    onboard: {position_sigma_m: 30, velocity_sigma_m_s: 0.005, pole_sigma_deg: 5}

- worlds: [flyby]
  settings:
    onboard: {position_error_m: 30, velocity_error_m_s: 0.005, pole_error_deg: 5, spin_error_deg_h: null}

- worlds: [tumbling, capture, lvlh, catalogue]
  settings:
    planet: {linear: false, j2: 1.08263e-3}
    target: {scale_sigma_fraction: 0.01, appendage_deg: 10, damping_s: 1.0e+5}
    onboard: {target_inertia_sigma_fraction: 0.05, target_damping_sigma_per_s: 2.0e-5}
    sensors.lidar:
      range_sigma_m: 0.02
      range_bias_sigma_m: 0.02
      range_walk_sigma_m: 0.01
      fixed_pattern_sigma_m: 0.005
      patch_dropout_fraction: 0.1      # With the next and the 1% at random, a fifth.
      grazing_dropout_fraction: 0.1
      mixed_pixel_fraction: 0.5

- worlds: [tumbling, lvlh, kepler]
  settings:
    spacecraft: {area_m2: 5}

- worlds: [catalogue, capture]   # A spacecraft of 100 kg.
  settings:
    spacecraft: {area_m2: 1}
    actuators: {wheel_momentum_n_m_s: 1}
    recogniser.learning.panel_sigma_deg: 10

- worlds: [cruise]
  settings:
    light: {relativity: true}

- worlds: [laboratory]   # A MEMS unit.
  settings:
    sensors.imu:
      gyro_random_walk_deg_sqrt_s: 0.01
      gyro_bias_sigma_deg_s: 0.5
      gyro_scale_sigma_fraction: 0.005
      accel_bias_sigma_m_s2: 0.1
      gyro_drift_deg_s_sqrt_s: 0.002
      accel_drift_m_s2_sqrt_s: 0.001
