"""Every reader and writer of meshes, clouds, bags and trajectories."""
