# A family: parts and defaults, under any file that says `family: cruise`.
fidelity: ideal
parts:
  world: cruise
  sun_sensor: angles
  estimator: celestial
  attitude_estimator: mekf
  planner: observation
  attitude_controller: slew
  trajectory_controller: transfer
spacecraft: {attitude_xyzw: [0, 0, 0, 1], mass_kg: 4000, propellant_fraction: 0.375}
actuators: {torque_sigma_n_m: 0}
onboard: {position_sigma_m: 1000, velocity_sigma_m_s: 0.01, attitude_sigma_deg: 0.1}
sensors:
  sun_sensor: {}
  planet_sensor: {}
  star_tracker: {sigma_deg: 0.001}
  imu: {gyro_sigma_deg_s: 1.0e-6}
