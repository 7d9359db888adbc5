# A family: parts and defaults, under any file that says `family: exploration`.
fidelity: ideal
parts:
  world: asteroid
  estimator: lidar_slam
  mapper: exploration
  planner: exploration
  attitude_controller: pointing
  trajectory_controller: riccati
sensors: {lidar: {}, star_tracker: {}, imu: {}}
