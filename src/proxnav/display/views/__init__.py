"""A module for each `view`, with its `VIEW`."""
