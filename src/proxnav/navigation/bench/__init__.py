"""LIDAR SLAM on a bench: the same front end and pose graph, with no orbit."""
