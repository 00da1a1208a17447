"""Nights: importing one, its minutes on one time axis, and its spells."""
