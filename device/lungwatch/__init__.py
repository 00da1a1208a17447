"""Wheeze and crackle screening from a stethoscope. A screening aid, not a diagnosis."""

__version__ = "0.1.0"
