"""The runner on ROS 2. `description` and `environment` need nothing that ROS does not ship."""

CONDUCTOR, VIEWER = "conductor", "viewer"
