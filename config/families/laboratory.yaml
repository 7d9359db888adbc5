# A family: parts and defaults, under any file that says `family: laboratory`.
parts: {world: laboratory, estimator: bench_slam, mapper: bench}
sensors: {lidar: {}, imu: {}}
