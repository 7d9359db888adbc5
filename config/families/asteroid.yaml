# A family: parts and defaults, under any file that says `family: asteroid`.
fidelity: ideal
parts: {world: asteroid, estimator: lidar_slam, mapper: points, attitude_controller: pointing}
sensors: {lidar: {}, star_tracker: {}, imu: {}}
