"""The bedside check and what its result means."""
