"""Repeats each paper's experiment on our data, for `lungwatch reproduce`."""
