# A family: parts and defaults, under any file that says `family: capture`.
parts:
  world: capture
  estimator: rendezvous
  planner: capture
  attitude_controller: pointing
  trajectory_controller: riccati
spacecraft: {mass_kg: 100, inertia_kg_m2: [8, 9, 10], area_m2: 0, acceleration_sigma_m_s2: 0}
actuators: {max_force_n: 6}
sensors: {lidar: {}, star_tracker: {sigma_deg: 0.001}, imu: {gyro_sigma_deg_s: 0.001}}
attitude_controller: {natural_frequency_rad_s: 0.3}
trajectory_controller: {time_constant_s: 6}
