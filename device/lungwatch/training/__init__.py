"""Fitting, exporting and evaluating the models. Needs the `train` extra."""
