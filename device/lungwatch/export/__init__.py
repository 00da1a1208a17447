"""Stored findings for other programs: FHIR, CSV, Audacity, and a corpus for training."""
