"""The settings file, its keys and their limits."""
