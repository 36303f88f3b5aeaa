"""Statistics that show whether a PD model works."""
