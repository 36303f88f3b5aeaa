"""Loan tapes to one checked table for each month."""
