"""Processing a recorded run again, and writing its results for other tools."""
