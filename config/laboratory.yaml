# SLAM on a bench. To replay a recording, only lidar/points is needed: see docs/your-data.md.
format: 1
family: laboratory
description: Carry a LIDAR or a depth camera around a room, with or without an IMU
duration_s: 22
step_s: 0.1

sensors:
  lidar: {pixels: [128, 96], fov_deg: 45, range_sigma_m: 0.002}
  imu: {period_s: 0.01, gyro_sigma_deg_s: 0.1, accel_sigma_m_s2: 0.03}
