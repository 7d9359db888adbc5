"""Estimators of a tumbling target: from poses, from LIDAR clouds, and from a camera."""
