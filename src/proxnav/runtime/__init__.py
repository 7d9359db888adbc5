"""Runners that need no ROS, and the run folder."""
