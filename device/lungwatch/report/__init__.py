"""Stored findings for people and other programs: summaries, HTML and exports."""
