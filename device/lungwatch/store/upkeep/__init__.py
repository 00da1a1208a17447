"""Work on a whole data folder: backup, forgetting and salvage."""
