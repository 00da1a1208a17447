"""Stored findings for other programs: FHIR, CSV and Audacity."""
