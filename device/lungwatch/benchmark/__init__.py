"""Measures speed, memory and delay beside plain baselines, on whatever machine it runs."""
