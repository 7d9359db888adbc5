"""The true target: its shape, its mass and its rotation."""
