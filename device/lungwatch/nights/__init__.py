"""Nights: importing one, its minutes on one time axis, its grade and spells, and its figures."""
