"""Hazards of default and of leaving the book, which the `loan-level` and `vintage` engines share."""
