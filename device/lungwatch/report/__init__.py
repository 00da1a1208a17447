"""Stored findings for people: HTML pages and pictures."""
