"""`proxnav import`: from a folder of clouds, images and tables to a bag."""
