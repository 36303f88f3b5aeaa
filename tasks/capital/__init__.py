"""The steps from default-rate paths to capital and verdicts."""
