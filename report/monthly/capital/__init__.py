"""The part on capital."""
