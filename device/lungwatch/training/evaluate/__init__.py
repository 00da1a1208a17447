"""Accuracy on held-out sound."""
