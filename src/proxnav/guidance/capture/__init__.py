"""The approach to a fixture on a tumbling satellite, and the way out if tracking is lost."""
