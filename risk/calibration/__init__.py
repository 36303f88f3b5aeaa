"""From a score to a PD and a grade."""
