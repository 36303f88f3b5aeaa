"""The steps that develop a segment's models."""
