"""The time of day, and time counted in samples."""
