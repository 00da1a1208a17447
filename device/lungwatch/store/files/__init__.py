"""The files in the data folder: paths, clips, quotas and locks."""
