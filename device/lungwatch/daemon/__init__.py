"""The loop that joins capture, analysis, storage and the panel."""
