"""LIDAR SLAM near an asteroid: an EKF, tightly coupled to a pose graph."""
