"""Cuts live sound into recordings and analyses it."""
